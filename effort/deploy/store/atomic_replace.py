"""Put one folder in the place of another, so that a kill at any moment leaves one of them whole."""

import ctypes
import os
import shutil
import sys
from collections.abc import Collection
from pathlib import Path

_AT_FDCWD = -100  # Linux: paths are relative to the working folder
_EXCHANGE = 2  # both Linux's RENAME_EXCHANGE and macOS's RENAME_SWAP


def replace_folder(folder: Path, new: Path, outdated: Collection[Path]) -> None:
    """Move `new` to `folder`. What only `folder` has stays, except for the `outdated` paths."""
    if not folder.exists():
        new.rename(folder)
        return
    kept = _link_the_rest(folder, new, outdated)
    shutil.copymode(folder, new)
    if _exchange(new, folder):
        for path in filter(Path.is_dir, kept):  # A shell may be working in the original.
            _exchange(new / path.relative_to(folder), path)
        return
    aside = place_aside(folder)
    shutil.rmtree(aside, ignore_errors=True)
    try:
        folder.rename(aside)
        new.rename(folder)
    finally:
        undo_interrupted_replacement(folder)
    shutil.rmtree(aside, ignore_errors=True)


def place_aside(folder: Path) -> Path:
    """Where the old folder waits between two renames, on a system that cannot exchange two."""
    return folder.parent / f".{folder.name}.replaced"


def undo_interrupted_replacement(folder: Path) -> None:
    if not folder.exists() and place_aside(folder).is_dir():
        place_aside(folder).rename(folder)


def _link_the_rest(old: Path, new: Path, outdated: Collection[Path]) -> list[Path]:
    """Give `new` what only `old` has, without taking it from `old`. Return those paths."""
    kept = []
    for path in old.iterdir():
        target = new / path.name
        if path in outdated:
            continue
        if target.exists():
            if path.is_dir() and target.is_dir():
                kept += _link_the_rest(path, target, outdated)
            continue
        if path.is_symlink():
            target.symlink_to(path.readlink())
        elif path.is_dir():
            shutil.copytree(path, target, symlinks=True, copy_function=_link)
        else:
            _link(path, target)
        kept.append(path)
    return kept


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # Not every file system has hard links.
        shutil.copy2(source, target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, which Python has no function for. False if that cannot be."""
    if sys.platform == "win32":
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):
        return system.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _EXCHANGE) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, _EXCHANGE) == 0
