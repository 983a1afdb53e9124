"""The columns and charts of effort's saved views, in the form that MLflow's dashboard reads."""

import base64
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from effort.bench.runs import mlflow_keys as keys
from effort.bench.runs.mlflow_child import Child
from effort.bench.runs.mlflow_trends import CHARTED, bar_key

View = dict[str, Any]

_NAME, _CREATED, _DURATION = "attributes.`Run Name`", "runDateAndNestInfo", "duration"
_LETTER, _MARGINS, _WIDEST, _STATUS_ALONE = 7, 26, 345, 40  # in pixels
_MOST_IN_A_LEGEND = 6
_BAR_SECTIONS = {"length": "{} in this run (shorter wins)", "coverage": "{} in this run"}


def packed(view: View) -> str:
    return "deflate;" + base64.b64encode(zlib.compress(json.dumps(view).encode())).decode()


def ranking_view(benchmark: str, rows: Sequence[Child]) -> View:
    """A row for each method, best first, with its length on each dataset."""
    tags = {key for row in rows for key in row.tags}
    datasets = sorted(key for key in tags if key.startswith(keys.ON_DATASET))
    ratio = next((key for key in tags if key.startswith(keys.TO_BEST)), keys.TO_SHORTEST)
    columns = ["rank", ratio, "result", "coverage", "change", *datasets]
    if len(datasets) > 1:
        columns.append("mean rank")
    query = f"tags.benchmark = '{benchmark}' and metrics.{keys.RANKING_ORDER} > 0"
    return _table(query, rows, columns) | _sorted_by(keys.RANKING_ORDER)


def ranking_charts(methods: int, rows: Sequence[Child], *, has_trend: bool) -> View:
    """For each dataset of these rows, the methods as lines over the runs and as bars."""
    sections = []
    for measure in CHARTED:
        titles, name = _chart_titles(measure, rows), _name(measure, rows).capitalize()
        grid = (1, 300 if methods <= _MOST_IN_A_LEGEND else 480)
        sections += [(f"{name} from run to run", grid, list(map(_lines, titles)))]
        bars = (
            _BAR_SECTIONS[measure].format(name),
            _bar_grid(methods),
            [_bars(key, key) for key in titles],
        )
        sections.insert(len(sections) if has_trend else -1, bars)
    # On a team's server, where a legend has two lines, the list of runs has to serve as one.
    return _charts(sections) | {"runListHidden": methods <= _MOST_IN_A_LEGEND}


def datasets_view(benchmark: str, rows: Sequence[Child]) -> View:
    """A row for each dataset and method, and bars for each dataset."""
    columns = ["rank", keys.TO_SHORTEST, "result", _name("length", rows), "coverage", "change"]
    columns += ["Winkler score", "worst group", "seconds to fit", "error"]
    _, height = _bar_grid(len({row.params["method"] for row in rows}))
    sections = []
    for measure in CHARTED:
        titles = _chart_titles(measure, rows).items()
        bars = [_bars(title, bar_key(measure, case)) for title, case in titles]
        section = _BAR_SECTIONS[measure].format(_name(measure, rows).capitalize())
        sections.append((section, (2, height), bars))
    table = _table(f"tags.benchmark = '{benchmark}' and tags.kind = 'method'", rows, columns)
    return table | _sorted_by(keys.DATASET_ORDER) | _charts(sections) | {"runListHidden": True}


def _name(measure: str, rows: Sequence[Child]) -> str:
    return keys.measure_name(measure, rows[0].params if rows else {})


def _chart_titles(measure: str, rows: Sequence[Child]) -> dict[str, Mapping[str, Any]]:
    """The title of each case's chart, and the case. Those with a regression come first."""
    cases = [row.params for row in sorted(rows, key=lambda row: not row.is_urgent)]
    varied = [name for name in keys.CONDITIONS if len({case[name] for case in cases}) > 1]
    return {keys.chart_title(measure, case, varied): case for case in cases}


def benchmarks_view() -> View:
    """A row for each run of the benchmark, with its verdict."""
    widths = {keys.RANKED_FIRST: 150, "regression": 100, "comparison": 1200, "differences": 400}
    return _columns("tags.kind = 'benchmark'", _tags(widths), 580)


def models_view() -> View:
    """A row for each model that ``effort fit`` logged."""
    widths = _tags({"coverage": 100, "length": 100, "findings": 100})
    widths |= {"params.`confidence_level`": 150, "params.`data`": 250}
    view = _columns("tags.kind = 'model'", widths, 300)
    view["columnWidths"][_CREATED] = 160
    return view


def _table(query: str, rows: Sequence[Child], tags: Iterable[str]) -> View:
    """Those of the tags that any row has, each as wide as its text."""
    widths = {
        tag: _width([tag, *texts])
        for tag in tags
        if (texts := [row.tags[tag] for row in rows if tag in row.tags])
    }
    return _columns(query, _tags(widths), 40 + _width(row.name for row in rows))


def _tags(widths: Mapping[str, int]) -> dict[str, int]:
    return {f"tags.`{tag}`": width for tag, width in widths.items()}


def _columns(query: str, widths: Mapping[str, int], name_width: int) -> View:
    return {
        "searchFilter": query,
        "selectedColumns": list(widths),
        "columnOrder": [_NAME, _CREATED, *widths, _DURATION],
        "columnWidths": {**widths, _NAME: name_width, _CREATED: _STATUS_ALONE},
    }


def _width(texts: Iterable[str]) -> int:
    return min(_WIDEST, round(_MARGINS + _LETTER * max(map(len, texts), default=0)))


def _sorted_by(metric: str) -> View:
    """The usual order, by date, would fold the rows into their parent."""
    return {"orderByKey": f"metrics.`{metric}`", "orderByAsc": True}


def _bar_grid(bars: int) -> tuple[int, int]:
    return (3, 300) if bars <= _MOST_IN_A_LEGEND else (1, 280 + 16 * bars)


def _charts(sections: Sequence[tuple[str, tuple[int, int], Sequence[Mapping[str, Any]]]]) -> View:
    """Each section is a title, its number of columns and their height, and its charts."""
    return {
        "runsHiddenMode": "SHOW_ALL",  # or the charts stop at ten rows
        "isAccordionReordered": True,  # keeps these sections above those that MLflow adds
        "compareRunSections": [
            {"uuid": title, "name": title, "display": True, "isReordered": True}
            | {"columns": columns, "cardHeight": height}
            for title, (columns, height), _ in sections
        ],
        "compareRunCharts": [
            {**chart, "uuid": f"{chart['type']} {chart['metricKey']}", "metricSectionId": title}
            | {"isGenerated": False, "deleted": False}
            for title, _, charts in sections
            for chart in charts
        ],
    }


def _bars(title: str, metric: str) -> dict[str, Any]:
    return {"type": "BAR", "metricKey": title, "dataAccessKey": metric}


def _lines(metric: str) -> dict[str, Any]:
    return {
        "type": "LINE",
        "metricKey": metric,
        "xAxisKey": "time",
        "useGlobalXaxisKey": False,
        "selectedXAxisMetricKey": "",
        "lineSmoothness": 0,
        "scaleType": "linear",
        "xAxisScaleType": "linear",
    }
