"""What was decided about a table's columns: enough to read new rows in the same way."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from pandas.api.types import is_list_like

from effort.columns.plan import ColumnPlan
from effort.columns.time_plan import TimePlan


@dataclass(frozen=True)
class Roles:
    """The columns, as the user names them, that say how rows belong together."""

    unit: str | None = None
    time: str | Sequence[str] | None = None  # Several columns give one point in time together.
    group: str | None = None
    series: str | Sequence[str] | None = ()
    is_forecast: bool = False  # Then the time and the series are no features, and none is needed.

    def names(self, role: str) -> tuple[str, ...]:
        given = getattr(self, role)
        if given is None:
            return ()
        return tuple(map(str, given if is_list_like(given) else [given]))


@dataclass(frozen=True)
class Schema:
    """Every column of a table in the file's order, the targets included."""

    columns: tuple[ColumnPlan, ...]
    targets: tuple[str, ...]
    missing: tuple[str, ...] = ()
    has_header: bool = True
    code_page: str | None = None
    unit: str | None = None
    time: TimePlan | None = None  # How it is read, even if it is no feature.
    group: str | None = None
    # How the file was laid out, which is the first guess for a file of new rows.
    delimiter: str | None = None
    header: int | None = None
    sheet: str | None = None
    optional_keys: tuple[str, ...] = ()  # The features that some JSON records lacked.
    series: tuple[str, ...] = ()
    is_forecast: bool = False
    unused_text: tuple[str, ...] = ()  # Free text that changes no answer, and may be absent.

    @property
    def target(self) -> str:
        """For the code that takes only one."""
        (target,) = self.targets
        return target

    @property
    def needed(self) -> list[str]:
        """The columns that rows to predict must have."""
        placing = (*self.series, *self.time_names) if self.is_forecast else ()
        return list(dict.fromkeys([*placing, *(plan.name for plan in self.features)]))

    @property
    def time_names(self) -> tuple[str, ...]:
        return tuple(plan.name for plan in self.time.columns) if self.time else ()

    @property
    def time_is_date(self) -> bool:
        """Whether times are days since 1970, and not a column's own numbers."""
        return self.time is not None and self.time.is_date

    @property
    def features(self) -> list[ColumnPlan]:
        """The columns that a model needs."""
        return [c for c in self.columns if c.name not in self.targets and c.kind != "left out"]

    def with_usual_mark(self, plan: ColumnPlan) -> ColumnPlan:
        """A column that showed no decimal mark has that of the others, if they agree."""
        if plan.kind != "number" or plan.decimal or plan.rows_with_other_mark:
            return plan
        return replace(plan, decimal=self._usual_mark)

    @cached_property
    def _usual_mark(self) -> str | None:
        marks = {plan.decimal for plan in self.columns if plan.decimal}
        return marks.pop() if len(marks) == 1 else None

    def as_dict(self) -> dict[str, Any]:
        """Ready for JSON. Its ``target`` is a name, or a list of several."""
        stored = {"target" if key == "targets" else key: v for key, v in asdict(self).items()}
        return stored | {"target": self.targets if self.targets[1:] else self.target}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Schema":
        """Undo `as_dict` and a round trip through JSON."""
        stored = dict(stored)
        target = stored.pop("target")
        rebuilt: dict[str, Any] = {
            "targets": (target,) if isinstance(target, str) else tuple(target),
            "columns": tuple(map(_plan_from, stored["columns"])),
            "missing": tuple(stored["missing"]),
            "optional_keys": tuple(stored.get("optional_keys", ())),
            "time": stored.get("time") and _time_from(stored["time"]),
            "unused_text": tuple(stored.get("unused_text", ())),
            "series": tuple(stored.get("series", ())),
        }
        return cls(**stored | rebuilt)


def _time_from(stored: dict[str, Any]) -> TimePlan:
    if "columns" not in stored:  # Earlier releases stored the plan of the one column.
        return TimePlan((_plan_from(stored),))
    columns = tuple(map(_plan_from, stored["columns"]))
    return TimePlan(columns, tuple(stored["parts"]), tuple(stored["patterns"]))


def _plan_from(stored: dict[str, Any]) -> ColumnPlan:
    return ColumnPlan(**{**stored, "categories": tuple(stored["categories"])})
