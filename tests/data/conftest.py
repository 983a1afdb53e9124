from pathlib import Path

import pytest

from effort.data import read_dataset


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read():
    """Write text or bytes to a file, and read that as a dataset."""

    def write_and_read(content, **options):
        Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dataset("table.csv", **options)

    return write_and_read
