"""The config file: settings as TOML."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from effort.bench.settings import Settings, parse_settings
from effort.errors import InputError

CONFIG_VERSION = 1
_HOW_TO_RUN = {"workers", "dask", "cache", "compare", "out"}


def read_config(path: Path) -> dict[str, Any]:
    """Return the checked keys of a config file, without its version."""
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell saves text
        values = tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None

    version = values.pop("version", None)
    if version is None:
        raise InputError(
            f"{path} has no version. Make `version = {CONFIG_VERSION}` its first line."
        )
    if type(version) is not int or version != CONFIG_VERSION:
        raise InputError(
            f"{path} has version {version!r}, but this release of effort reads version "
            f"{CONFIG_VERSION}. Correct the file, or upgrade effort."
        )
    try:
        parse_settings(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values


def config_text(settings: Settings) -> str:
    """Return the config that repeats these settings, on whatever workers."""
    values = settings.model_dump(exclude=_HOW_TO_RUN, exclude_none=True)
    values["custom"] = {
        name: method.model_dump(exclude_defaults=True) for name, method in settings.custom.items()
    }
    given = {key: value for key, value in values.items() if value not in ((), {})}
    return tomli_w.dumps({"version": CONFIG_VERSION, **given})
