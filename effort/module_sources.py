"""The source of some modules and of all that they import, found without running any of it.

It decides which of effort's files a saved model carries, which of a user's files travel with their
method, and which edits make a stored fit out of date.
"""

import ast
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

import effort
from effort.errors import InputError


class Source(NamedTuple):
    path: str
    text: bytes
    folders: tuple[str, ...] | None = None  # where a package's modules are


def read_source(path: str, folders: tuple[str, ...] | None = None) -> Source:
    try:
        return Source(path, Path(path).read_bytes(), folders)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def source_in(folders: Iterable[str], name: str) -> Source | None:
    """Return the module or package of this plain name, unless it is missing or compiled."""
    if (spec := PathFinder.find_spec(name, list(folders))) is None:
        return None
    inner = tuple(spec.submodule_search_locations or ()) or None
    if spec.origin and spec.origin.endswith(".py"):
        return read_source(spec.origin, inner)
    return Source(inner[0], b"", inner) if inner else None  # a folder without __init__.py


def only_effort(name: str) -> Source | None:
    return source_in([str(Path(effort.__file__).parents[1])], name) if name == "effort" else None


def follow_imports(
    names: Iterable[str],
    top_level: Callable[[str], Source | None] = only_effort,
    *,
    inside_functions: bool = True,
    skipped: tuple[str, ...] = (),
) -> dict[str, Source | None]:
    """Return these modules, their packages, and every name that any of them imports.

    Imports are followed through the packages for which `top_level` gives a source, but not into
    names that start with one of `skipped`. Other names, such as libraries, have None as source.
    """
    found: dict[str, Source | None] = {}

    def add(name: str) -> Source | None:
        parent, _, last = name.rpartition(".")
        package = add(parent) if parent else None
        if name not in found:
            source = None if parent else top_level(name)
            if package and package.folders and not name.startswith(skipped):
                source = source_in(package.folders, last)
            found[name] = source
            if source:
                waiting.extend(
                    _imported_by(source, name if source.folders else parent, inside_functions)
                )
        return found[name]

    waiting = list(names)
    while waiting:
        add(waiting.pop())
    return found


@lru_cache(maxsize=512)
def _imported_by(source: Source, package: str, inside_functions: bool) -> list[str]:
    def imports(node: ast.AST) -> Iterator[str]:
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level):
                with suppress(ImportError):  # reported with its line when the file runs
                    origin = resolve_name("." * level + (module or ""), package)
                    yield from (f"{origin}.{alias.name}" for alias in aliases)  # may be modules
            case ast.If(test=ast.Name(id="TYPE_CHECKING") | ast.Attribute(attr="TYPE_CHECKING")):
                for statement in node.orelse:
                    yield from imports(statement)
            case ast.FunctionDef() if not inside_functions:
                pass
            case _ if not isinstance(node, ast.expr):
                for child in ast.iter_child_nodes(node):
                    yield from imports(child)

    try:
        return list(imports(ast.parse(source.text)))
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{source.path}, line {line}: {cause}") from None
