"""Everything that describes a benchmark: a config file's keys, and a flow's one parameter."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import (
    Field,
    Strict,
    StrictBool,
    ValidationError,
    field_validator,
)

from effort.data.options import ReadOptions
from effort.errors import InputError, refuse_unknown
from effort.user_methods.definition import CustomMethod, KnownKeys

# A new optional key keeps the version: a release that lacks it refuses the key by its name.
CONFIG_VERSION = 1
_HOW_TO_RUN = {"workers", "dask", "cache", "compare", "out", "label"}
_LONGEST_LABEL = 200
PAPER_SHARES = (0.4, 0.4)
"""Of a table's rows, those for training and for calibration, unless a flow has its own."""

Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Count = Annotated[int, Strict(), Field(ge=1)]


class Settings(KnownKeys):
    """A benchmark. What is left empty or None takes the flow's own value."""

    flow: str = "real-data"
    datasets: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    splits: Count | None = None
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**63)] = 0
    alphas: Annotated[tuple[Number, ...], Field(min_length=1)] = (0.1,)
    outliers: tuple[Number, ...] = ()
    outlier_spread: Annotated[Number, Field(ge=0)] = 1.0
    outlier_mode: Literal["replace", "add"] = "replace"
    source: Literal["snapshot", "openml"] = "snapshot"
    time_limit: Annotated[Number, Field(gt=0, le=1e6)] = 3600.0
    options: dict[str, Any] = Field(default={})
    reading: dict[str, Any] = Field(default={})
    custom: dict[str, CustomMethod] = Field(default={})
    time: str | tuple[str, ...] | None = None  # the column that orders the rows, or several
    series: tuple[str, ...] = ()  # in a forecast, the columns that name the series
    horizon: Count | None = None
    unit: str | None = None  # the column that says whose each row is
    suite: str | None = None  # more datasets; filling the settings lists them in `datasets`
    trim: StrictBool | None = None  # whether intervals are cut to the target's grid and bounds
    shares: tuple[Number, ...] = ()  # of the rows, to train and to calibrate
    max_rows: Count | None = None  # each split draws this many rows of a longer table
    with_published: StrictBool | None = None  # whether the other methods' results are the shipped

    # These say how and where to run. They never change a result.
    workers: Count | None = None
    dask: str | None = None
    cache: StrictBool = True
    compare: StrictBool = False
    out: str | None = None
    label: str | None = None

    @field_validator("datasets", "methods", "alphas", "outliers", "series", mode="before")
    @classmethod
    def _one_value_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("time")
    @classmethod
    def _one_column_is_a_name(cls, time: Any) -> Any:
        return time[0] if isinstance(time, tuple) and len(time) == 1 else time or None

    @field_validator("datasets", "methods", "alphas", "outliers")
    @classmethod
    def _no_repeats(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(values))

    @field_validator("alphas")
    @classmethod
    def _error_rates(cls, alphas: tuple[float, ...]) -> tuple[float, ...]:
        for alpha in alphas:
            if not 0 < alpha < 1:
                raise InputError(
                    f"Give a number between 0 and 1, such as 0.1 for 90% coverage, not {alpha:g}."
                )
        return alphas

    @field_validator("outliers")
    @classmethod
    def _fractions(cls, fractions: tuple[float, ...]) -> tuple[float, ...]:
        for fraction in fractions:
            if not 0 <= fraction < 1:
                raise InputError(
                    f"Give a fraction from 0 to below 1, such as 0.05 for 5%, not {fraction:g}."
                )
        return tuple(math.fabs(fraction) for fraction in fractions)  # -0.0 would seed differently

    @field_validator("shares")
    @classmethod
    def _rows_are_left_to_test(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if shares and (len(shares) != 2 or min(shares) <= 0 or round(sum(shares), 12) >= 1):
            raise InputError(
                "Give the shares of the rows for training and for calibration, such as 0.4 and "
                "0.4. Together they must leave some to test on."
            )
        return shares

    @field_validator("label")
    @classmethod
    def _one_short_line(cls, label: str | None) -> str | None:
        label = " ".join((label or "").split())
        if len(label) > _LONGEST_LABEL or not label.isprintable():
            raise InputError(f"Give at most {_LONGEST_LABEL} printable characters.")
        return label or None

    @field_validator("reading")
    @classmethod
    def _reading_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        refuse_unknown("key", options, (field.name for field in fields(ReadOptions)))
        return ReadOptions(**options).as_dict()


def parse_settings(values: Mapping[str, Any]) -> Settings:
    """Validate plain values, and word what is wrong for a user."""
    try:
        return Settings.model_validate(values)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        key = ".".join(part for part in first["loc"] if isinstance(part, str))
        if first["type"] == "value_error":
            cause = str(first["ctx"]["error"])
        elif first["type"] == "too_short":
            cause = "Give at least one value."
        else:
            expected = first["msg"].replace("Input should", "It should").replace("tuple", "list")
            cause = f"{expected}, not {first['input']!r}."
        raise InputError(f"{key}: {cause}" if key else cause) from None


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
