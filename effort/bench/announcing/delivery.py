"""Send alerts through Apprise, and keep their URLs secret. Run as a program, this is the watchman.

A URL holds a token or a password. So it is no part of the settings, which are stored, and it is in
no message and no child's arguments or environment.
"""

import json
import logging
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from effort.errors import InputError

NOTIFY_VARIABLE = "EFFORT_NOTIFY"
_SHORTEST_CUT, _LONGEST_CUT = 30, 2000  # of a headline that must be cut, in characters
_ROOM_FOR_MARKUP = 16  # what Apprise puts around a title


@dataclass(frozen=True)
class Alert:
    """A message. The first line of its `footer` tells where to read more."""

    title: str
    headline: str
    details: Sequence[str] = ()
    footer: Sequence[str] = ()

    def bodies(self) -> Iterator[str]:
        """Yield its text, and then ever shorter ones. The headline and that line go last."""

        def body(headline: str, listed: int, footer: Sequence[str]) -> str:
            lines = [headline, *self.details[:listed]]
            if more := len(self.details) - listed:
                lines.append(f"({more} more not shown; see below.)")
            return "\n".join([*lines, "", *footer]).strip()

        for listed in range(len(self.details), 0, -1):
            yield body(self.headline, listed, self.footer)
        for kept in range(max(len(self.footer), 1), 0, -1):
            yield body(self.headline, 0, self.footer[:kept])
        for footer in (self.footer[:1], ()):
            for length in range(min(len(self.headline), _LONGEST_CUT), _SHORTEST_CUT, -10):
                yield "\n".join([self.headline[:length] + "...", *footer])
        yield self.headline[:_SHORTEST_CUT]


@dataclass(frozen=True)
class Recipients:
    """Where alerts go. With no URL, nothing is sent and Apprise is not even loaded."""

    urls: Sequence[str] = field(repr=False)

    def __bool__(self) -> bool:
        return bool(self.urls)

    def check(self) -> None:
        """Raise `InputError` for a URL that Apprise does not understand. Nothing is sent."""
        for number, url in enumerate(self.urls, start=1):
            if _service(url) is None:
                raise InputError(
                    f"Apprise does not understand {self._name(number)} of --notify or "
                    f"{NOTIFY_VARIABLE}. Give one such as slack://A/B/C, "
                    "mailtos://user:password@example.com, or jsons://example.com/hook for a "
                    "webhook. Yours is not shown, because it is a secret."
                )

    def send(self, alert: Alert, report: Callable[[str], None]) -> None:
        """Try every URL, and `report` each failure. This never raises."""
        for number, url in enumerate(self.urls, start=1):
            if cause := _deliver(alert, url):
                report(f"The alert was not delivered to {self._name(number)}: {cause}.")

    @contextmanager
    def watching(self, last_words: Alert) -> Iterator[None]:
        """Have this alert sent if the present process is killed before it leaves the block.

        A second process waits on a pipe from this one, which the system closes however it dies.
        """
        if not self:
            yield
            return
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        ) as watchman:
            try:
                assert watchman.stdin
                orders = {"urls": list(self.urls), "alert": asdict(last_words)}
                watchman.stdin.write(json.dumps(orders).encode())
                watchman.stdin.flush()
                yield
            finally:
                watchman.kill()

    def _name(self, number: int) -> str:
        return "the URL" if len(self.urls) == 1 else f"URL number {number}"


def take_recipients(given: Sequence[str] | None) -> Recipients:
    """Return the flags' URLs, or else the environment's, which no child process will inherit."""
    from_environment = os.environ.pop(NOTIFY_VARIABLE, "").split()
    recipients = Recipients(given or from_environment)
    recipients.check()
    return recipients


def _service(url: str) -> Any:
    """Return Apprise's sender for this URL, or None."""
    for name in ("apprise", "urllib3"):  # their logs quote URLs, and what the servers answer
        logging.getLogger(name).propagate = False
    from apprise import Apprise

    service = Apprise()
    try:
        return service if service.add(url) else None
    except Exception:
        return None


def fitted_body(alert: Alert, sender: Any) -> str:
    """Return the longest text that one of Apprise's senders takes. Apprise would send it uncut."""
    from apprise.conversion import convert_between

    for body in alert.bodies():
        # Most services count the title too, and markup makes a text longer.
        sent = convert_between("text", sender.resolve_format("text"), f"{alert.title}\n{body}")
        if len(sent) + _ROOM_FOR_MARKUP <= sender.body_maxlen:
            break
    return body


def _deliver(alert: Alert, url: str) -> str:
    """Return why it failed, in words that hold nothing of the URL, or nothing if it arrived."""
    if (service := _service(url)) is None:
        return "Apprise does not understand it"
    said: list[str] = []
    try:
        if service.notify(
            fitted_body(alert, service[0]),
            alert.title,
            notify_type="failure",
            body_format="text",
            log_callback=lambda entry, _: said.append(entry.message),
        ):
            return ""
    except Exception as error:
        return type(error).__name__
    if status := re.search(r"error=([1-5]\d\d)\b", " ".join(said)):
        return f"its server answered with HTTP status {status[1]}"
    return "its server could not be reached, or refused it"


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager clears up after a crash
    orders = json.loads(sys.stdin.buffer.read())  # returns when the watched process is gone
    Recipients(orders["urls"]).send(
        Alert(**orders["alert"]), lambda text: print(f"effort: {text}", file=sys.stderr)
    )
