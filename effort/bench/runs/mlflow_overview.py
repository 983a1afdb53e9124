"""An experiment's saved views and description, kept on its latest run.

They are made from what MLflow holds, so they suit a colleague's run and an older release's too.
Each carries a checksum of what effort wrote, and what no longer matches it is the user's.
"""

import itertools
import json
import re
import time
from collections.abc import Callable, Mapping

from mlflow import MlflowClient
from mlflow.entities import Run

from effort.bench.problems.base import digest
from effort.bench.runs import mlflow_views as views
from effort.bench.runs.links import experiment_page
from effort.bench.runs.mlflow_child import Child
from effort.bench.runs.mlflow_keys import RANKED_FIRST, VIEW_TAG, for_dashboard
from effort.bench.runs.mlflow_store import cause_of, latest_benchmarks, search_all
from effort.pages.exports import markdown_text
from effort.pages.formatting import number

_NOTE_TAG = "mlflow.note.content"
_FORMAT = "effort-1"
_SIGNED_NOTE = re.compile(rf"(?P<text>.*)\n\n<!-- {_FORMAT} (?P<checksum>\w+) -->", re.DOTALL)
_ROWS_LOADED_AT_FIRST = 100  # by MLflow's dashboard


def refresh_overview(client: MlflowClient, experiment: str, notify: Callable[[str], None]) -> str:
    """Bring the views up to date, and return the path of the page that shows the latest results."""
    try:
        latest = latest_benchmarks(client, [experiment], 1)
        return _refresh(client, experiment, latest[0] if latest else None)
    except Exception as error:  # as for a user who may only read; the runs are there all the same
        notify(f"MLflow's saved views were not updated: {cause_of(error)}")
        return f"/{experiment_page(experiment)}"


def _refresh(client: MlflowClient, experiment: str, parent: Run | None) -> str:
    tags = client.get_experiment(experiment).tags

    def save(key: str, name: str, state: views.View) -> str:
        return experiment_page(experiment, _save_view(client, experiment, tags, key, name, state))

    if parent is None:  # so that a schedule's address is right before its first run
        _save_note(client, experiment, tags, "The first run's results will appear here.")
        return "/" + save("effort-latest", "Latest results", views.datasets_view("none yet", []))
    benchmark, (ranking, rows) = parent.data.tags["benchmark"], _ranked_children(client, parent)
    first = by_dataset = views.datasets_view(benchmark, rows)
    if ranking:
        has_trend = "compared_with" in parent.data.tags
        first = views.ranking_view(benchmark, ranking)
        first |= views.ranking_charts(len(ranking), rows, has_trend=has_trend)
    results = save("effort-latest", "Latest results", first)
    links = {
        "Ranking": results,
        "By dataset": save("effort-datasets", "By dataset", by_dataset),
        "Charts": f"{results}&compareRunsMode=CHART",
        "Report": f"#/experiments/{experiment}/runs/{parent.info.run_id}/artifacts/report.html",
        "All runs": save("effort-runs", "All runs", views.benchmarks_view()),
    }
    _save_note(client, experiment, tags, _note(parent, len(rows), links))
    return f"/{results}"


def _ranked_children(client: MlflowClient, parent: Run) -> tuple[list[Child], list[Child]]:
    """The rows of the ranking, and those of each dataset and method."""
    experiment, tags = parent.info.experiment_id, parent.data.tags
    query = f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    if RANKED_FIRST not in tags:
        from effort.bench.runs.mlflow_upgrade import upgrade  # only it needs the statistics

        upgrade(client, parent, search_all(client, experiment, query))
    children = list(map(Child.of, search_all(client, experiment, query)))
    ranking = [child for child in children if child.is_in_ranking]
    return ranking, [child for child in children if child.tags.get("kind") == "method"]


def refresh_models(client: MlflowClient, experiment: str, notify: Callable[[str], None]) -> str:
    """Return the path of the page that lists the models of ``effort fit``, the latest first."""
    try:
        for run in search_all(client, experiment, "tags.kind = 'model'"):
            for name in {"coverage", "length"} & (run.data.metrics.keys() - run.data.tags.keys()):
                decimals = 3 if name == "coverage" else None
                client.set_tag(run.info.run_id, name, number(run.data.metrics[name], decimals))
        tags = client.get_experiment(experiment).tags
        view = _save_view(client, experiment, tags, "effort-models", "Models", views.models_view())
    except Exception as error:
        notify(f"MLflow's saved views were not updated: {cause_of(error)}")
        view = None
    return f"/{experiment_page(experiment, view)}"


def _note(parent: Run, rows: int, links: Mapping[str, str]) -> str:
    """The links and the run's name on the one line that shows, and the verdict behind it."""
    tags, name = parent.data.tags, f"Latest: {parent.info.run_name}"
    if "missing" in tags:
        name = f"Missing: {tags['missing']} · {name}"
    menu = " · ".join(f"[{text}]({page})" for text, page in links.items())
    more = [tags.get("comparison", ""), tags.get("conditions", "")]
    if rows > _ROWS_LOADED_AT_FIRST:
        more.append(f"By dataset has {rows} rows: press Load more under its table for the rest.")
    return for_dashboard(f"{menu} · {markdown_text(name)}\n\n{markdown_text(' '.join(more))}")


def _save_note(client: MlflowClient, experiment: str, tags: Mapping[str, str], text: str) -> None:
    if tags.get(_NOTE_TAG, "").strip():
        signed = _SIGNED_NOTE.fullmatch(tags[_NOTE_TAG])
        if not signed or signed["checksum"] != _checksum(signed["text"]) or signed["text"] == text:
            return
    client.set_experiment_tag(
        experiment, _NOTE_TAG, f"{text}\n\n<!-- {_FORMAT} {_checksum(text)} -->"
    )


def _save_view(
    client: MlflowClient,
    experiment: str,
    tags: Mapping[str, str],
    key: str,
    name: str,
    state: views.View,
) -> str:
    """Save a view under the first key that is free or holds effort's own, and return that key."""
    packed = views.packed(state)
    for attempt in itertools.count(1):
        suffix = f"-{attempt}" if attempt > 1 else ""
        saved = tags.get(VIEW_TAG + key + suffix)
        if saved is None or _is_unedited(saved):
            break
    if saved is None or json.loads(saved)["state"] != packed:
        name = f"{name} (effort{suffix})"
        view = {"name": name, "createdAt": int(time.time() * 1000), "state": packed}
        view[_FORMAT] = _checksum(name, packed)
        client.set_experiment_tag(experiment, VIEW_TAG + key + suffix, json.dumps(view))
    return key + suffix


def _is_unedited(saved: str) -> bool:
    try:
        view = json.loads(saved)
        return view[_FORMAT] == _checksum(view["name"], view["state"])
    except (ValueError, KeyError, TypeError):
        return False


def _checksum(*texts: str) -> str:
    return digest(*texts)[:12]
