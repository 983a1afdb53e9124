"""Which columns are text, in a file, a DataFrame, a dataset and a snapshot alike."""

import json
import uuid

import numpy as np
import pandas as pd
import pytest
from library.listings import listings

from effort.cli.main import main
from effort.data import Dataset, load_snapshot, read_dataset
from effort.data.snapshots import write_snapshot
from effort.learning.column_reading import text_columns

TABLE = listings(200, seed=0)
NUMBERS = range(1000, 1200)
TEXT = {
    "titles": TABLE["title"],
    "models": [
        f"Golf {trim} {n % 9}.0" for n, trim in enumerate(["GT", "S", "R", "LX", "SE"] * 40)
    ],
    "tags": TABLE["title"].str.replace(" ", "|"),
    "coded tags": TABLE["title"].str.replace(" ", ",") + ",usb3",
    "disks": [f"{n % 150}{'GT'[n % 2]}B" for n in NUMBERS],
    "comments": TABLE["title"].where(TABLE.index < 25, "no comment"),
    "sizes": [f"{n % 150}x{n % 70} cm" for n in NUMBERS],
    "chinese": ["".join(chr(0x4E00 + n // step % 7) for step in (1, 7, 49) * 2) for n in NUMBERS],
    "few sentences": [f"We rang {n % 3} times, but nobody came to the door" for n in NUMBERS],
}
NOT_TEXT = {
    "few names": ["New York", "San Diego", "New Haven", "San Jose"] * 50,
    "numbered": [f"shop no. {n % 60}" for n in NUMBERS],
    "orders": [f"ORD-{'US' if n % 2 else 'DE'}-{n}" for n in NUMBERS],
    "uuids": [str(uuid.uuid5(uuid.NAMESPACE_OID, str(n))) for n in NUMBERS],
    "links": "https://example.com/" + TABLE["title"].str.replace(" ", "-"),
    "images": [f"https://a.example/p/{n}.jpg, https://a.example/big/{n}.jpg" for n in NUMBERS],
    "addresses": TABLE["title"].str.replace(" ", ".") + "@example.com",
    "declared": TABLE["title"].astype("category"),
}


def test_every_reader_finds_the_same_text():
    X, y = pd.DataFrame(TEXT | NOT_TEXT), TABLE["price"]
    read = read_dataset(X.assign(y=y), target="y")
    assert text_columns(X) == Dataset("d", X, y).text_columns == read.text_columns == [*TEXT]
    assert not {"orders", "uuids", "links", "addresses"} & {*read.X}
    assert text_columns(read.sample(5).X) == [*TEXT]


def test_flags_overrule_and_inspect_shows_the_kind(tmp_path, capsys):
    columns = {name: (TEXT | NOT_TEXT)[name] for name in ("titles", "models", "tags", "orders")}
    pd.DataFrame(columns).assign(y=TABLE["price"]).to_csv(file := tmp_path / "t.csv", index=False)
    main(["inspect", str(file), "--json", "--text", "orders", "--categorical", "tags"])
    kinds = [each["read_as"] for each in json.loads(capsys.readouterr().out)["columns"]]
    assert kinds[:4] == ["text", "text and category", "category, 199 values", "text"]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_snapshot_keeps_its_text_columns_and_an_old_one_has_none(tmp_path, is_old):
    dataset, card = read_dataset(TABLE, target="price"), tmp_path / "datasets" / "d.toml"
    write_snapshot(dataset, card)
    if is_old:
        card.write_text(card.read_text().partition("text = [")[0])
    loaded = load_snapshot(tmp_path / "tasks" / "d.py")
    assert loaded.text_columns == text_columns(loaded.X) == ([] if is_old else ["title"])
    assert loaded.content_hash == dataset.content_hash
    np.testing.assert_array_equal(loaded.X["title"], TABLE["title"])
