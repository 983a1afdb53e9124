"""What a flow runs unless it is told otherwise."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from effort.bench.competitors.roster import (
    INSTALL_HINT,
    ON_ALL_ROWS,
    OUR_REGIONS,
    OUR_UNIONS,
    OURS,
    PEERS,
    REGION_PEERS,
    SERIES_PEERS,
    UNION_PEERS,
    find_competitors,
    missing_libraries,
)
from effort.bench.problems.base import Predicts
from effort.bench.session import current_session
from effort.bench.settings import Settings
from effort.data.catalog import dataset_name, task_files
from effort.data.suites import find_suite
from effort.errors import InputError, refuse_unknown, unknown
from effort.methods.names import BUILT_IN

_OF_SPLITS = ("--unit", "--outliers", "--shares", "--max-rows")
_TAKEN = {
    "intervals": ("leaderboard", {*_OF_SPLITS, "--time", "--with-published", *OURS, *PEERS}),
    "forecasts": ("forecasting", {"--time", "--series", "--horizon", *BUILT_IN, *SERIES_PEERS}),
    "unions": ("unions", {*_OF_SPLITS, *OURS, *PEERS, *OUR_UNIONS, *UNION_PEERS}),
    "regions": ("regions", {*_OF_SPLITS, *OUR_REGIONS, *REGION_PEERS}),
}
"""For each kind of flow: one of that kind, and the flags and methods that not all kinds take."""
_UNSET = (None, False, (), (0.0,))


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """A flow's own settings.

    Attributes
    ----------
    methods : empty when each of the flow's problems names its own.
    drawn : whether the flow simulates its data. `datasets` is then all there is to choose from,
        and ``linear`` stands for every ``linear/...``.
    options : settings that only this flow has, with their default values.
    trim : whether every method's intervals are cut to the target's grid and known bounds.
    shares : of a table's rows, to train and to calibrate. Empty for the paper's 40% and 40%.
    predicts : intervals, unions or regions for splits of a table, or forecasts of series.
    """

    flow: str
    datasets: tuple[str, ...]
    methods: tuple[str, ...] = ()
    splits: int = 10
    outliers: tuple[float, ...] = (0.0,)
    drawn: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    trim: bool = False
    shares: tuple[float, ...] = ()
    predicts: Predicts | Literal["forecasts"] = "intervals"

    def fill(self, settings: Settings | None = None) -> Settings:
        """Complete the settings, and refuse what this flow cannot run. No dataset is fetched."""
        settings = settings or Settings()
        self._refuse_other_kinds(settings)
        datasets = self._drawn(settings) if self.drawn else self._fetched(settings)
        settings = settings.model_copy(update={"flow": self.flow, "datasets": datasets})
        if settings.with_published:
            from effort.bench.published import Published  # Loads Prefect, unlike the rest.

            settings = Published.read().complete(settings)
        filled = settings.model_copy(
            update={
                "methods": self._methods(settings),
                "splits": settings.splits or self.splits,
                "outliers": settings.outliers or tuple(self.outliers),
                "options": self._options(settings),
                "suite": None,  # its datasets are listed now, so a stored run repeats as it was
                "trim": settings.trim if settings.trim is not None else self.trim or None,
                "shares": settings.shares or tuple(self.shares),
            }
        )
        asked = "intervals" if self.predicts == "forecasts" else self.predicts
        find_competitors(filled.methods or tuple(filled.custom), filled.custom, asked)
        return filled

    def _refuse_other_kinds(self, settings: Settings) -> None:
        flags = [f"--{key}".replace("_", "-") for key, value in settings if value not in _UNSET]
        for given in (*flags, *settings.methods):
            takers = [flow for flow, taken in _TAKEN.values() if given in taken]
            if takers and given not in _TAKEN[self.predicts][1]:
                remedy = f"effort run {takers[0]} does"
                if self.predicts == "regions":
                    remedy += ", for a single target"
                    if given in settings.methods:
                        remedy += f". For several: {', '.join(OUR_REGIONS | REGION_PEERS)}"
                raise InputError(f"{self.flow} does not take {given}. {remedy}.")

    def _fetched(self, settings: Settings) -> tuple[str, ...]:
        references = settings.datasets
        if settings.suite is not None:
            suite = find_suite(settings.suite)
            references = tuple(dict.fromkeys([*suite.datasets, *references]))
            for warning in suite.warnings:
                current_session().notify(warning)
        references = references or tuple(self.datasets)
        name, count = Counter(map(dataset_name, references)).most_common(1)[0]
        if count > 1:
            raise InputError(f"Two of the datasets would both be named {name!r}. Rename a file.")
        keys = ("time", "series") if self.predicts == "forecasts" else ()
        placing = [key for key in keys if getattr(settings, key)]
        if (for_files := [*settings.reading, *placing]) and set(references) <= set(task_files()):
            flag = "--" + for_files[0].replace("_", "-")
            raise InputError(f"{flag} applies to a file or to openml:ID, and --datasets has none.")
        return references

    def _drawn(self, settings: Settings) -> tuple[str, ...]:
        if any(settings.outliers) or settings.reading or settings.source != "snapshot":
            raise InputError(
                f"{self.flow} simulates its data, so it takes no --outliers, --source or flags "
                "for reading a table."
            )
        if settings.time or settings.unit:
            raise InputError(f"{self.flow} draws independent rows: it takes no --time or --unit.")
        if settings.suite is not None or settings.shares or settings.max_rows:
            raise InputError(
                f"{self.flow} draws its own rows: it takes no --suite, --shares or --max-rows."
            )
        chosen: list[str] = []
        for wanted in settings.datasets or self.datasets:
            matches = [name for name in self.datasets if f"{name}/".startswith(f"{wanted}/")]
            if not matches:
                raise InputError(unknown("dataset", wanted, self.datasets))
            chosen += matches
        return tuple(dict.fromkeys(chosen))

    def _methods(self, settings: Settings) -> tuple[str, ...]:
        names = settings.methods
        if self.methods and not names:
            names = _installed((*self.methods, *settings.custom))
        return _fit_for_time(names) if settings.time else names

    def _options(self, settings: Settings) -> dict[str, Any]:
        refuse_unknown(f"{self.flow} option", settings.options, self.options)
        return {
            name: _like(default, settings.options.get(name, default), name)
            for name, default in self.options.items()
        }


def _installed(names: tuple[str, ...]) -> tuple[str, ...]:
    if skipped := [name for name in names if missing_libraries(name)]:
        missing = dict.fromkeys(library for name in skipped for library in missing_libraries(name))
        current_session().notify(
            f"Some peers are skipped for lack of {' and '.join(missing)}: {', '.join(skipped)}. "
            f"To include them: {INSTALL_HINT}"
        )
    return tuple(name for name in names if name not in skipped)


def _fit_for_time(names: tuple[str, ...]) -> tuple[str, ...]:
    if left_out := [name for name in names if name in ON_ALL_ROWS]:
        reason = (
            f"{' and '.join(left_out)} cannot run with --time: using all rows would calibrate "
            "on errors of models that have seen the future."
        )
        if len(left_out) == len(names):
            raise InputError(reason)
        current_session().notify(f"{reason} The other methods run.")
    return tuple(name for name in names if name not in left_out)


def _like(default: Any, value: Any, name: str) -> Any:
    """Return `value` if it has the type of the option's default."""
    if isinstance(default, tuple | list):
        values = value if isinstance(value, tuple | list) else [value]
        return [_like(default[0], item, name) if default else item for item in values]
    if type(default) is float and type(value) is int:
        return float(value)
    if type(value) is not type(default):
        raise InputError(f"The option {name} takes values like {default!r}, not {value!r}.")
    return value
