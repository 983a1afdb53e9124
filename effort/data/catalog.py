"""Find datasets by name: task files in the working folder first, then the bundled ones."""

import ast
import os
import re
from dataclasses import dataclass
from pathlib import Path

from effort._paths import bundled
from effort.errors import InputError, did_you_mean

SOURCES = ("snapshot", "openml")
_OPENML_PREFIX = "openml:"


@dataclass(frozen=True)
class CatalogEntry:
    """What is known of a dataset without running its task."""

    name: str
    task_file: Path
    summary: str = ""
    rows: int | None = None
    features: int | None = None
    target: str = ""
    source: str = ""
    licence: str = ""
    credit: str = ""
    problem: str = ""


def task_files() -> dict[str, Path]:
    """Map each dataset's name to its task file. No file is executed."""
    found = {}
    for folder in (bundled("tasks"), Path.cwd() / "tasks"):
        for path in folder.glob("*.py"):
            if not path.name.startswith(("_", ".")) and path.is_file():
                found[path.stem] = path
    return dict(sorted(found.items()))


def is_bundled(name: str) -> bool:
    """Whether the name stands for one of effort's tasks, which a user's of that name would hide."""
    path = task_files().get(name)
    return path is not None and path.resolve() == bundled("tasks") / path.name


def openml_id(reference: str) -> int | None:
    """Return the number in ``openml:531``, or None for a reference of another kind."""
    if not reference.lower().startswith(_OPENML_PREFIX):
        return None
    number = reference[len(_OPENML_PREFIX) :].strip()
    if not re.fullmatch(r"[0-9]{1,9}", number):
        raise InputError(f"{reference!r} needs a dataset's number, as in openml:531.")
    return int(number)


def dataset_name(reference: str) -> str:
    """Return the name under which a task's name, a file or ``openml:ID`` is reported.

    Nothing is executed or read, so this also serves to refuse a wrong name early.
    """
    known = task_files()
    if reference in known:
        return reference
    if (number := openml_id(reference)) is not None:
        return f"openml-{number}"
    path = Path(reference).expanduser()
    if os.path.isfile(path):  # Unlike Path's, it takes a name too long for the file system.
        return name_of_file(path)
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no file {reference}.")
    suggestion = did_you_mean(reference.lower(), known)
    raise InputError(
        f"Unknown dataset {reference!r}.{suggestion} Choose from {', '.join(known)}, "
        "or give a file or openml:ID."
    )


def name_of_file(path: Path) -> str:
    """Name a dataset after its file: ``prices`` for ``data/prices.csv.gz``."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".zip") else path.stem


def list_datasets() -> list[CatalogEntry]:
    """Describe every dataset from its snapshot's card and its task file's text."""
    return [_describe(name, path) for name, path in task_files().items()]


def _describe(name: str, task_file: Path) -> CatalogEntry:
    from effort.data.snapshots import card_path_of, read_card  # Loads pandas, unlike the rest.

    try:
        docstring = ast.get_docstring(ast.parse(task_file.read_bytes())) or ""
    except SyntaxError as error:
        problem = f"{task_file}, line {error.lineno or 1}: {error.msg}"
        return CatalogEntry(name, task_file, problem=problem)
    except (OSError, ValueError) as error:
        return CatalogEntry(name, task_file, problem=f"{task_file}: {error}")
    summary = docstring.partition("\n")[0]
    if not card_path_of(task_file).exists():
        return CatalogEntry(name, task_file, summary)
    try:
        card = read_card(card_path_of(task_file))
    except InputError as error:
        return CatalogEntry(name, task_file, summary, problem=str(error))
    if isinstance(card["target"], list):
        card["target"] = ", ".join(map(str, card["target"]))
    shown = ("rows", "features", "target", "source", "licence", "credit")
    return CatalogEntry(name, task_file, summary, **{key: card[key] for key in shown})
