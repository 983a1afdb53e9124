"""Add what the views show to a benchmark that an earlier release logged. Nothing is changed."""

import math
import re
from collections.abc import Sequence
from itertools import zip_longest

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run, RunTag

from effort.bench.analysis.standings import against_the_best
from effort.bench.runs.history import read_run, run_folder
from effort.bench.runs.mlflow_child import Child
from effort.bench.runs.mlflow_keys import RANKED_FIRST, change_words, shared_tags
from effort.bench.runs.mlflow_lookup import download
from effort.bench.runs.mlflow_ranking import ranked_first, with_ranking
from effort.bench.runs.mlflow_trends import trends_before
from effort.errors import InputError


def upgrade(client: MlflowClient, parent: Run, logged: Sequence[Run]) -> None:
    """`logged` are the parent's children. If this is interrupted, it can be done again."""
    info, tags = parent.info, parent.data.tags
    trends = trends_before(
        client, info.experiment_id, tags["flow"], info.start_time, parent.data.params
    )
    methods = [run for run in logged if run.data.tags.get("kind") == "method"]
    children = with_ranking(
        [_content(run, parent) for run in methods], _summary(client, parent), trends
    )
    begun = {run.info.run_name: run for run in logged if run.data.tags.get("kind") == "ranking"}
    shared = shared_tags(tags["benchmark"], tags["flow"]) | {"mlflow.parentRunId": info.run_id}
    for child, existing in zip_longest(children, methods):
        run = (
            existing
            or begun.get(child.name)
            or client.create_run(
                info.experiment_id, info.start_time - 1, shared | child.tags, child.name
            )
        )
        metrics = [metric for metric in child.metrics if metric.key not in run.data.metrics]
        new_tags = [RunTag(*tag) for tag in child.tags.items() if tag[0] not in run.data.tags]
        client.log_batch(run.info.run_id, metrics, tags=new_tags, synchronous=True)
        if child.tags["kind"] == "ranking":
            client.set_terminated(run.info.run_id)
    client.set_tag(info.run_id, RANKED_FIRST, ranked_first(children))


def _summary(client: MlflowClient, parent: Run) -> pd.DataFrame | None:
    """Ranks need the results of each split, and so the run's files."""
    folder = run_folder(parent.data.tags["benchmark"])
    try:
        run = read_run(folder) if folder.is_dir() else download(client, parent)
    except InputError:
        return None
    return against_the_best(run.results)


def _content(run: Run, parent: Run) -> Child:
    child = Child.of(run)
    child.tags.setdefault("change", _change_in_release_0_1(run, parent))
    return child


def _change_in_release_0_1(child: Run, parent: Run) -> str:
    """That release kept a row's finding only in the parent's sentence, which names six at most."""
    row, tags = child.data.params, parent.data.tags
    regressions = tags.get("comparison", "") if tags.get("regression") == "yes" else ""
    growth = child.data.metrics.get("length_change", math.nan)
    named = re.escape(f"{row['method']} on {row['dataset']} (")
    is_named = re.search(rf"(:|,| and) {named}", regressions)
    has_one_case = child.info.run_name == f"{row['dataset']} · {row['method']}"
    if is_named and has_one_case:
        return change_words("", growth, regressed=True)
    doubt = "see the report" if is_named or regressions.endswith(" more.") else ""
    return change_words(doubt, growth, regressed=False) or "not compared"
