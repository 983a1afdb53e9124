"""Add a dataset to the working folder: a snapshot, and a task file like the bundled ones."""

import keyword
import re
from dataclasses import replace
from pathlib import Path

from effort.data.catalog import task_files
from effort.data.dataset import Dataset
from effort.data.files import write_atomically
from effort.data.snapshots import card_path_of, write_snapshot
from effort.data.suites import suite_of
from effort.errors import InputError

_NAME = re.compile(r"[^\W_][\w-]{0,63}")
# Only a checked name enters the code. Column names and credit stay in the snapshot's card.
_TASK_FILE = '''"""The dataset {name}. Its target, source and credit are in datasets/{name}.toml."""

from prefect import task

from effort.data import Dataset, load_snapshot


@task
def {function}() -> Dataset:
    return load_snapshot(__file__)
'''


def suggested_name(text: str) -> str:
    """Turn any text into a valid name: ``house-prices-2024`` for ``House prices (2024)``."""
    return re.sub(r"[\W_]+", "-", text.lower())[:64].strip("-") or "my-data"


def check_new_name(name: str, *, overwrite: bool) -> None:
    """Refuse a name that is unfit for a file, or taken."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a dataset. Use up to 64 letters, digits, hyphens and "
            f"underscores, as in --name {suggested_name(name)}."
        )
    taken = [path for path in _files_of(name) if path.exists()]
    taken += [
        path
        for known, path in task_files().items()
        # "salaries" or "computers" is too natural a name to be kept from users.
        if known.casefold() == name.casefold() and not suite_of(known)
    ]
    if taken and not overwrite:
        raise InputError(
            f"The name {name} is taken by {taken[0]}. Choose another with --name, or pass "
            "--overwrite to use the new data under this name."
        )


def add_dataset(dataset: Dataset, name: str, *, overwrite: bool = False) -> list[Path]:
    """Write the snapshot, its card and the task file, and return their paths."""
    check_new_name(name, overwrite=overwrite)
    files = _files_of(name)
    task_file, card_path, _ = files
    write_snapshot(replace(dataset, name=name), card_path)
    write_atomically(task_file, _TASK_FILE.format(name=name, function=_function(name)).encode())
    return files


def _files_of(name: str) -> list[Path]:
    task_file = Path.cwd() / "tasks" / f"{name}.py"
    return [task_file, card_path_of(task_file), card_path_of(task_file).with_suffix(".parquet")]


def _function(name: str) -> str:
    function = name.replace("-", "_")
    in_use = keyword.iskeyword(function) or function in ("task", "Dataset", "load_snapshot")
    return function if function.isidentifier() and not in_use else "dataset"
