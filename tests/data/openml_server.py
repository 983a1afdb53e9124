"""A stand-in for OpenML on loopback, with one dataset for each thing that can go wrong."""

import hashlib
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import arff

from effort.data import load_dataset

HOUSING, PLAIN, NO_TARGET, DEACTIVATED, UNKNOWN, TRUNCATED, CORRUPT, FAILING, FLAKY, HANGING = (
    531,
    *range(1, 10),
)
_SMALL = """@relation shells
@attribute serial numeric
@attribute sex {M,F}
@attribute weight numeric
@attribute leak numeric
@attribute note string
@attribute rings {10,7,9}
@data
17,M,0.5,1,'a',7
12,F,?,2,'b',10
15,F,0.7,3,'c',9
"""
_FIELDS = {
    HOUSING: [("default_target_attribute", "MEDV")],
    NO_TARGET: [],
}
_USUAL_FIELDS = [
    ("default_target_attribute", "rings"),
    ("row_id_attribute", "serial"),
    ("ignore_attribute", "leak"),
    ("ignore_attribute", "note"),
]


def _housing():
    """The bundled data as OpenML serves it, with two of its numeric columns nominal."""
    dataset = load_dataset("housing")
    table = dataset.X.assign(MEDV=dataset.y).astype({"CHAS": int, "RAD": int})
    table = table.astype({"CHAS": str, "RAD": str})
    kinds = [
        (name, sorted(set(table[name])) if name in ("CHAS", "RAD") else "REAL") for name in table
    ]
    return arff.dumps({"relation": "boston", "attributes": kinds, "data": table.values})


def _xml(root, fields):
    body = "".join(f"<oml:{name}>{value}</oml:{name}>" for name, value in fields)
    return f'<oml:{root} xmlns:oml="http://openml.org/openml">{body}</oml:{root}>'.encode()


class OpenMLServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.requests = Counter()
        self.closing = threading.Event()
        self.housing = _housing()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        *_, kind, number = self.path.partition("?")[0].split("/")
        number = int(number)
        self.server.requests[kind, number] += 1
        content = (self.server.housing if number == HOUSING else _SMALL).encode()
        if number == HANGING:
            self.server.closing.wait()
        elif number == FAILING or (number == FLAKY and self.server.requests[kind, number] == 1):
            self._send(503, b"Service Unavailable")
        elif number == UNKNOWN:
            self._send(412, _xml("error", [("code", 111), ("message", "Unknown dataset")]))
        elif kind == "data":
            self._send(200, self._description(number, content))
        elif number == TRUNCATED:
            self._send(200, content[:-12], announced=len(content))
        else:
            self._send(200, content.replace(b"0.5", b"0.6") if number == CORRUPT else content)

    def _description(self, number, content):
        fields = [
            ("id", number),
            ("name", "shells"),
            ("version", 1),
            ("format", "ARFF"),
            ("licence", "Public"),
            ("url", f"{self.server.address}/download/{number}"),
            ("parquet_url", f"{self.server.address}/parquet/{number}"),
            ("status", "deactivated" if number == DEACTIVATED else "active"),
            ("md5_checksum", hashlib.md5(content).hexdigest()),
        ]
        return _xml("data_set_description", fields + _FIELDS.get(number, _USUAL_FIELDS))

    def _send(self, status, body, announced=None):
        self.send_response(status)
        self.send_header("Content-Length", str(announced or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
