"""Snapshots: ``NAME.parquet`` with the rows, and a card ``NAME.toml`` with checksum and credit."""

import hashlib
import tomllib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from effort.columns.tables import marked_as_read
from effort.data.dataset import Dataset, SeriesKeys
from effort.data.files import write_atomically
from effort.errors import InputError

SNAPSHOT_VERSION = 1
SEVERAL_TARGETS_VERSION = 2
"""A release that knows only the first would take all targets but the last for features."""
_CARD_KEYS = ("target", "rows", "features", "source", "licence", "credit", "sha256")


def load_snapshot(task_file: str | Path) -> Dataset:
    """Load the snapshot of a task: ``datasets/NAME.parquet`` for ``tasks/NAME.py``.

    Task files call it as ``load_snapshot(__file__)``. The checksum is verified on every load.
    """
    card_path = card_path_of(Path(task_file))
    card = read_card(card_path)
    data_path = card_path.with_suffix(".parquet")
    way_out = "Restore it from version control, or add it again: effort datasets add --overwrite."
    try:
        content = data_path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {data_path}: {error.strerror}. {way_out}") from None
    if hashlib.sha256(content).hexdigest() != card["sha256"]:
        raise InputError(f"{data_path} does not match the checksum in its card. {way_out}")
    frame = pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()
    targets = len(card["target"]) if isinstance(card["target"], list) else 1
    return Dataset(
        name=card_path.stem,
        X=marked_as_read(frame.iloc[:, :-targets], card.get("text", ())),
        y=frame.iloc[:, -targets:].to_numpy(),
        target=card["target"],
        source=card["source"],
        licence=card["licence"],
        credit=card["credit"],
        series=SeriesKeys(**card["series"]) if "series" in card else None,
    )


def card_path_of(task_file: Path) -> Path:
    """Return where the card of a task's snapshot is, if the task has one."""
    return task_file.absolute().parent.parent / "datasets" / f"{task_file.stem}.toml"


def read_card(path: Path) -> dict[str, Any]:
    """Read a snapshot's card, and refuse one that is incomplete or of another version."""
    try:
        card = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the snapshot's card {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The snapshot's card {path} is not valid TOML: {error}.") from None
    if card.get("version") not in (SNAPSHOT_VERSION, SEVERAL_TARGETS_VERSION):
        raise InputError(
            f"{path} has snapshot version {card.get('version')!r}, and this effort reads version "
            f"{SEVERAL_TARGETS_VERSION} or older. Upgrade effort, or add the dataset again."
        )
    if absent := [key for key in _CARD_KEYS if key not in card]:
        raise InputError(f"The snapshot's card {path} lacks {', '.join(absent)}.")
    keys = [field.name for field in fields(SeriesKeys)]
    if "series" in card and not (type(card["series"]) is dict and card["series"].keys() == {*keys}):
        raise InputError(f"In the snapshot's card {path}, [series] must have {', '.join(keys)}.")
    if type(card.get("text", [])) is not list:
        raise InputError(f"In the snapshot's card {path}, text must be a list of column names.")
    return card


def write_snapshot(dataset: Dataset, card_path: Path) -> None:
    """Store a dataset, the targets as its last columns."""
    columns = [pa.array(column, from_pandas=True) for _, column in dataset.X.items()]
    columns += map(pa.array, dataset.y.reshape(len(dataset.y), -1).T)
    table = pa.table(columns, names=[*dataset.X.columns, *dataset.targets])
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd")
    content = buffer.getvalue().to_pybytes()
    card = {
        "version": SEVERAL_TARGETS_VERSION if dataset.targets[1:] else SNAPSHOT_VERSION,
        "target": dataset.target,
        "rows": len(dataset.y),
        "features": dataset.X.shape[1],
        "source": dataset.source,
        "licence": dataset.licence,
        "credit": dataset.credit,
        "sha256": hashlib.sha256(content).hexdigest(),
        **({"text": dataset.text_columns} if dataset.text_columns else {}),
        **({"series": asdict(dataset.series)} if dataset.series else {}),
    }
    write_atomically(card_path.with_suffix(".parquet"), content)
    write_atomically(card_path, tomli_w.dumps(card).encode())
