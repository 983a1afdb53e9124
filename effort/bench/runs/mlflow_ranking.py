"""What MLflow's views show of a benchmark: ranks, rounded figures, and a row for each method.

MLflow cannot round a metric, so its tables are given tags.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from mlflow.entities import Metric

from effort.bench.analysis.standings import rival_word, standings
from effort.bench.analysis.verdict import RowKey
from effort.bench.report.summary_tables import coverage_marks
from effort.bench.runs import mlflow_keys as keys
from effort.bench.runs.mlflow_child import Child
from effort.bench.runs.mlflow_trends import CHARTED, Trends
from effort.pages.formatting import MISSING, listing, number, ratio_with_interval, with_error

Row = Mapping[Any, Any]
_BEST_FIRST = ("winner", "leads", "tied", "undecided", "longer", "misses coverage", "fails")


def with_ranking(
    children: Sequence[Child], summary: pd.DataFrame | None, trends: Trends
) -> list[Child]:
    """Complete the children of each dataset and method, and return them with the ranking's.

    `summary` is that of `against_the_best`. Without one, nothing can be ranked.
    """
    for child in children:
        child.tags |= _rounded_figures(child) | keys.colour_tag(child.params["method"])
        child.metrics += trends.metrics(child.params, {m: child.mean(m) for m in CHARTED})
    if summary is None:
        return list(children)
    summary = summary.assign(flag=coverage_marks(summary))
    by_key = {keys.row_key(child.params): child for child in children}
    _rank_on_datasets(summary.to_dict("records"), by_key, trends.started)
    return [*children, *_rank_methods(summary, by_key, trends)]


def ranked_first(children: Sequence[Child]) -> str:
    ranking = [child for child in children if child.is_in_ranking]
    first = (child.tags["method"] for child in ranking if child.tags["rank"] == "1")
    return listing(dict.fromkeys(first)) or MISSING


def _rounded_figures(child: Child) -> dict[str, str]:
    length = math.inf if "infinite_length" in child.tags else child.mean("length")
    return {
        keys.measure_name("length", child.params): with_error(length, child.mean("length_se")),
        "coverage": number(child.mean("coverage"), 3),
        **({} if "predicts" in child.params else {"Winkler score": number(child.mean("winkler"))}),
        "worst group": number(child.mean("worst_group_coverage"), 3),
        "seconds to fit": number(child.mean("seconds_to_fit"), 2),
    }


def _rank_on_datasets(rows: Sequence[Row], children: Mapping[RowKey, Child], time: int) -> None:
    """The datasets with a failure or a regression come first, and their methods by length."""
    urgent = {key[:-1] for key, child in children.items() if child.is_urgent}
    logged = [row for row in rows if keys.row_key(row) in children]
    logged.sort(key=lambda row: keys.row_key(row)[:-1] not in urgent)
    for position, row in enumerate(logged, start=1):
        child = children[keys.row_key(row)]
        child.metrics.append(Metric(keys.DATASET_ORDER, position, time, 0))
        child.tags["coverage"] += row["flag"]
        child.tags |= {
            "rank": number(row["rank"], 0),
            "result": _place(row),
            keys.TO_SHORTEST: _ratio(row, "over_shortest"),
        }


def _rank_methods(
    summary: pd.DataFrame, children: Mapping[RowKey, Child], trends: Trends
) -> list[Child]:
    """Give each method a row at each alpha and outlier share, and return the rows that are new."""
    varied, rival = keys.varied_conditions(summary), rival_word(summary)
    ratio = keys.TO_SHORTEST if rival == "method" else keys.TO_BEST + rival
    new = []
    for position, (standing, rows) in enumerate(_standings(summary), start=1):
        own = [children[key] for key in map(keys.row_key, rows) if key in children]
        if len(rows) == len(own) == 1:  # on one dataset, the method has its row already
            child = own[0]
        else:
            name = " · ".join([standing["method"], *keys.variant_words(rows[0], varied)])
            new.append(child := Child(name, {"kind": "ranking", "change": _largest_change(own)}))
        child.tags = _standing_tags(standing, rows) | child.tags
        child.tags.setdefault(ratio, _ratio(standing if rows[1:] else rows[0], "ratio"))
        child.metrics.append(Metric(keys.RANKING_ORDER, position, trends.started, 0))
        for row in rows:
            for measure in CHARTED:
                if math.isfinite(row[measure]):  # or its bar would show an earlier run's
                    key = keys.chart_title(measure, row, varied)
                    child.metrics += trends.line(key, measure, row, row[measure])
    return new


def _standings(summary: pd.DataFrame) -> list[tuple[Row, Sequence[Row]]]:
    """Each method's standing and its rows of the summary, in the order of the report."""
    found: list[tuple[Row, Sequence[Row]]] = []
    for _, rows in summary.groupby("condition", sort=False):
        table, records = standings(rows), rows.to_dict("records")
        table["rank"] = table["ratio"].mask(table["unranked"]).rank(method="min")
        for standing in table.to_dict("records"):
            found.append((standing, [r for r in records if r["method"] == standing["method"]]))
    return found


def _standing_tags(standing: Row, rows: Sequence[Row]) -> dict[str, str]:
    counts = Counter(map(_place, rows))
    places = sorted(counts, key=_BEST_FIRST.index, reverse=standing["unranked"])
    ends = dict.fromkeys([places[0], places[-1]])  # all would not fit, and no loss may be hidden
    flag = next((row["flag"] for row in rows if row["flag"]), "")
    return {
        "method": standing["method"],
        "rank": number(standing["rank"], 0),
        "mean rank": number(standing["mean_rank"], 1),
        "result": ", ".join(f"{p} on {counts[p]}" for p in ends) if rows[1:] else places[0],
        "coverage": number(standing["coverage"], 3) + flag,
        **{keys.dataset_column(row["dataset"]): _marked_length(row) for row in rows},
        **keys.colour_tag(standing["method"]),
    }


def _marked_length(row: Row) -> str:
    return number(row["length"]) + " *" * (row["place"] == "winner")


def _place(row: Row) -> str:
    if row["contends"]:
        return row["place"] or "longer"  # an infinite length has no place
    return "fails" if row["failed"] else "misses coverage"


def _ratio(row: Row, name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return ratio_with_interval(row[name], low, high) if low < high else number(row[name], 2)


def _largest_change(children: Sequence[Child]) -> str:
    """What one method's rows say against their baselines: the gravest, and on which dataset."""
    if not children:
        return "published, not measured here"

    def gravity(child: Child) -> tuple[bool, float]:
        change = abs(child.mean("length_change"))
        return child.is_urgent, 0.0 if math.isnan(change) else change

    gravest, urgent = max(children, key=gravity), sum(child.is_urgent for child in children)
    words = gravest.tags["change"]
    if all(child.tags["change"] == words for child in children):
        return words
    where = gravest.params["dataset"]
    words += f"; and on {urgent - 1} more" * (urgent > 1)  # last, as the column cuts long texts
    if words.startswith(keys.REGRESSION_MARK):
        return words.replace(keys.REGRESSION_MARK, f"{keys.REGRESSION_MARK} on {where}", 1)
    return f"{where}: {words}"
