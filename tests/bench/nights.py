"""Simulated nights of a benchmark, stored and offered to MLflow as a real run's would be."""

import itertools
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from mlflow.entities import Metric, Param

from effort.bench.analysis.compare import judge_run
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.summary import summarize, winner_sentences
from effort.bench.runs import history, outbox
from effort.bench.runs.mlflow_runs import Annotations
from effort.bench.settings import parse_settings

DATASETS = {"abalone": 8.0, "housing": 15.0, "concrete": 30.0}
METHODS = {"effort": 1.0, "ad-effort": 1.3, "lw-cp": 1.6, "cqr": 1.45}
SMALL = {"datasets": {"yacht": 8.0}, "methods": {"effort": 1.0}}


def night(day, *, datasets=DATASETS, methods=METHODS, outliers=(0.05,), grown=None, **settings):
    """Store a run and put it in the outbox. `grown` maps a dataset and method to a factor."""
    rows = []
    for share, dataset, method, split in itertools.product(outliers, datasets, methods, range(5)):
        luck = np.random.default_rng([split, len(dataset), len(method)]).normal(1, 0.01)
        length = datasets[dataset] * methods[method] * (1 + 4 * share) * luck
        rows.append(
            {"flow": "real-data", "dataset": dataset, "method": method, "split": split}
            | {"alpha": 0.1, "outliers": share, "status": "ok", "error": "", "reused": False}
            | {"length": length * (grown or {}).get((dataset, method), 1), "coverage": 0.905 * luck}
            | {"fit_seconds": 1.0, "n_learn": 400, "n_calibration": 400, "n_test": 200}
        )
    results = pd.DataFrame(rows)
    longest = results.groupby(["dataset", "outliers"])["length"].transform("max")
    started = datetime(2026, 3, 1, 2, tzinfo=UTC) + timedelta(days=day - 1)
    run = RunRecord(
        id=f"{started:%Y%m%d-%H%M%S}-real-data-{day:04}",
        flow="real-data",
        started=started,
        results=results.assign(normalized_length=results["length"] / longest, winkler=2 * longest),
        settings=parse_settings({"outliers": outliers, **settings}).model_dump(mode="json"),
        data_hashes=dict.fromkeys(datasets, "0123456789abcdef"),
    )
    verdict = judge_run(run, reversed(history.list_runs()))
    run = replace(run, verdict=verdict)
    with history.saving(run) as folder:
        (folder / "report.html").write_text(f"<html>The report of day {day}</html>")
        outbox.enqueue(run.id, Annotations(winner_sentences(summarize(run.results)), {}))
    return run


def log_the_releases_runs(client, experiment, folder="format_1"):
    """Replay the tags, parameters and metrics that a release logged on two nights."""
    ids = {}
    for run in json.loads((Path(__file__).parent / folder / "mlflow_runs.json").read_bytes()):
        tags = {key: ids.get(value, value) for key, value in run["tags"].items()}
        ids[run["id"]] = new = client.create_run(experiment, run["start_time"], tags).info.run_id
        metrics = [Metric(*metric, run["start_time"], 0) for metric in run["metrics"].items()]
        client.log_batch(new, metrics, [Param(*param) for param in run["params"].items()])
        client.set_terminated(new, run["status"])
