"""What a benchmark looks like in MLflow: a parent run, and a child for each dataset and method."""

import itertools
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from effort.bench.analysis.conditions import conditions_label, conditions_sentence, measured_here
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.standings import against_the_best
from effort.bench.analysis.summary import ROW
from effort.bench.analysis.verdict import RowKey, RowVerdict, Verdict
from effort.bench.report.markdown import results_markdown, verdict_markdown
from effort.bench.runs.history import run_folder
from effort.bench.runs.lookup import verdict_of
from effort.bench.runs.mlflow_child import Child
from effort.bench.runs.mlflow_keys import (
    LONGEST_NAME,
    RANKED_FIRST,
    REGRESSION_MARK,
    VIEW_TAG,
    case_key,
    change_words,
    dataset_key,
    for_dashboard,
    key_part,
    row_key,
    shared_tags,
    variant_words,
    varied_conditions,
    view_of_benchmark,
)
from effort.bench.runs.mlflow_ranking import ranked_first, with_ranking
from effort.bench.runs.mlflow_trends import trends_before
from effort.bench.runs.mlflow_views import packed, ranking_view
from effort.pages.exports import markdown_text
from effort.pages.formatting import listing

_NOTE = "mlflow.note.content"
_NOT_METRICS = {*ROW, "split", "reused"}
_LONGEST_VALUE = 4000
_LONGEST_DESCRIPTION = 7900  # MLflow keeps 8,000 characters of a tag
_REGRESSION_COLOUR, _PLAIN_COLOUR = "#D62728", "#9E9E9E"


class Annotations(NamedTuple):
    """What MLflow shows beyond a run's record: its findings, and where its datasets came from."""

    verdict: list[str]
    sources: dict[str, str]


def write_run(client: MlflowClient, experiment: str, run: RunRecord, notes: Annotations) -> None:
    """Log a stored run. Its parent becomes a benchmark, with a verdict, only when all is there."""
    writer = _Writer(client, experiment, run, notes)
    methods = [writer.child(fits) for _, fits in measured_here(run).groupby(ROW, sort=False)]
    trends = trends_before(client, experiment, run.flow, writer.started, writer.params)
    children = with_ranking(methods, writer.summary, trends)
    parent = writer.open_parent()
    for child in children:
        writer.write_child(parent, child)
    client.log_artifacts(parent, str(run_folder(run.id)))
    writer.close_parent(parent, ranked_first(children))
    # For the links to this run. MLflow's menu lists no view that lacks a name.
    view = ranking_view(run.id, [child for child in children if child.is_in_ranking])
    with suppress(MlflowException):  # as for a user who may log, but not edit the experiment
        client.set_experiment_tag(experiment, VIEW_TAG + view_of_benchmark(parent), packed(view))


class _Writer:
    def __init__(
        self, client: MlflowClient, experiment: str, run: RunRecord, notes: Annotations
    ) -> None:
        self.client, self.experiment, self.run, self.notes = client, experiment, run, notes
        self.started = int(run.started.timestamp() * 1000)
        self.start_times = itertools.count(self.started, -1)  # the dashboard lists newest first
        self.varied = varied_conditions(run.results)
        self.summary = against_the_best(run.results)
        self.rows = {row_key(row): row for row in self.summary.to_dict("records")}
        self.verdict = verdict_of(run)
        self.verdicts = {row.key: row for row in self.verdict.rows}
        self.label = {"label": label} if (label := run.settings.get("label")) else {}
        numeric = run.results.select_dtypes("number").columns
        self.measures = [name for name in numeric if name not in _NOT_METRICS]

    @cached_property
    def params(self) -> dict[str, str]:
        run = self.run
        moved = dict.fromkeys(run.moved_outliers, True)  # a list would be joined by commas
        settings = {**run.settings, "presets": run.presets, "moved_outliers": moved}
        params = {
            **{name: value for name, value in settings.items() if value not in (None, {}, [])},
            **{_version_key(name): value for name, value in run.versions.items()},
            **{f"data/{dataset_key(name)}": value for name, value in run.data_hashes.items()},
        }
        return {key: _text(value) for key, value in params.items()}

    def open_parent(self) -> str:
        name, datasets = f"(incomplete) {self._parent_name()}", list(self.run.data_hashes)
        return self._open(name, {"kind": "incomplete"}, self.params, [], datasets)

    def close_parent(self, parent: str, first: str) -> None:
        run, results = self.run, measured_here(self.run)
        metrics = {
            "cells": len(results),
            "failed_cells": (results["status"] != "ok").sum(),
            "reused_cells": results["reused"].sum(),
        }
        winners: dict[str, list[str]] = {}
        for group, row in self.rows.items():
            scenario = case_key(row, self.varied)
            if group in self.verdicts:  # a published row would enter the trends
                values = {name: row[name] for name in ("length", "coverage")} | self._change(group)
                for name, value in values.items():
                    metrics[f"{name}/{scenario}/{key_part(row['method'])}"] = value
            if row["shortest"]:
                winners.setdefault(f"winner/{scenario}", []).append(row["method"])
        regressed = self.verdict.regressed
        tags = {
            RANKED_FIRST: first,
            "conditions": conditions_sentence(run),
            "mlflow.runColor": _REGRESSION_COLOUR if regressed else _PLAIN_COLOUR,
            **self.label,
            **_verdict_tags(self.verdict),
            **{key: ", ".join(methods) for key, methods in winners.items()},
        }
        given = [RunTag(key, _text(value)) for key, value in tags.items()]
        self.client.log_batch(parent, self._metrics(metrics), tags=given, synchronous=True)
        name = f"{REGRESSION_MARK} {self._parent_name()}" if regressed else self._parent_name()
        whole = [RunTag("kind", "benchmark"), RunTag("mlflow.runName", name[:LONGEST_NAME])]
        if _NOTE not in self.client.get_run(parent).data.tags:  # unless a user was quicker
            whole.append(RunTag(_NOTE, self._description()))
        self.client.log_batch(parent, tags=whole, synchronous=True)
        self.client.set_terminated(parent, "FAILED" if metrics["failed_cells"] else "FINISHED")

    def _parent_name(self) -> str:
        """A chart of several parents has only their names to tell their outlier shares apart."""
        when = f"{self.run.started:%Y-%m-%d %H:%M} UTC {self.run.flow}"
        return _text(" · ".join([when, *self.label.values(), conditions_label(self.run)]))

    def _description(self) -> str:
        """The verdict, the findings and the results table, or as many lines of it as fit."""
        opening = _whole_lines(verdict_markdown(self.verdict), _LONGEST_DESCRIPTION // 4)
        sentences = dict.fromkeys([conditions_sentence(self.run), *self.notes.verdict])
        parts = [opening, markdown_text(" ".join(sentences)), results_markdown(self.run)]
        text = for_dashboard("\n\n".join(parts).strip())
        spaced = re.sub(r"(?<![-:]) \| ", "&emsp; | ", text)  # MLflow's cells have no margin
        fits = len(spaced) <= _LONGEST_DESCRIPTION
        return _storable(spaced if fits else _whole_lines(text, _LONGEST_DESCRIPTION))

    def child(self, fits: pd.DataFrame) -> Child:
        first = fits.iloc[0]
        row, done = self.rows[row_key(first)], fits[fits["status"] == "ok"]
        means = done[self.measures].mean().to_dict()
        means["worst_group_coverage"] = row["worst_group_coverage"]
        means["seconds_to_fit"] = row["fit_seconds"]  # whichever run made the fits
        means["fit_seconds"] = done.loc[~done["reused"], "fit_seconds"].mean()
        counts = {"failed_cells": len(fits) - len(done), "reused_cells": fits["reused"].sum()}
        errors = {f"{name}_se": row[f"{name}_se"] for name in ("length", "coverage")}
        metrics = self._metrics({**means, **errors, **counts, **self._change(row_key(first))})
        for fit in done.to_dict("records"):
            steps = {f"split/{name}": fit[name] for name in self.measures if name[:2] != "n_"}
            if fit["reused"]:
                del steps["split/fit_seconds"]
            metrics += self._metrics(steps, step=fit["split"])
        tags = {
            "kind": "method",
            "dataset": row["dataset"],
            "method": row["method"],
            "winner": ("tied" if row["tied"] else "yes") if row["shortest"] else "no",
            "change": _change_words(self.verdicts[row_key(row)]),
            **self.label,
        }
        if row["undercovers"]:
            tags["undercovers"] = "yes"
        if (done["length"] == math.inf).any():
            tags["infinite_length"] = "yes"
        if len(done) < len(fits):
            tags["error"] = "\n".join(fits.loc[fits["status"] != "ok", "error"].unique())
        params = {name: row[name] for name in ROW}
        params |= {"seed": self.run.settings["seed"], "splits": len(fits)}
        params |= {"predicts": row["predicts"]} if "predicts" in fits else {}
        name = " · ".join([row["dataset"], row["method"], *variant_words(row, self.varied)])
        return Child(name, tags, params, metrics)

    def write_child(self, parent: str, child: Child) -> None:
        tags = {**child.tags, "mlflow.parentRunId": parent}
        datasets = [child.params["dataset"]] if child.params else []
        run_id = self._open(child.name, tags, child.params, child.metrics, datasets)
        self.client.set_terminated(run_id, "FAILED" if "error" in tags else "FINISHED")

    def _open(
        self,
        name: str,
        tags: Mapping[str, str],
        params: Mapping[str, Any],
        metrics: list[Metric],
        datasets: list[str],
    ) -> str:
        shared = {
            **shared_tags(self.run.id, self.run.flow),
            "mlflow.source.name": f"effort run {self.run.flow}",
            "mlflow.source.type": "LOCAL",
        }
        if "git_commit" in self.run.versions:
            shared["mlflow.source.git.commit"] = self.run.versions["git_commit"].partition("-")[0]
        all_tags = {key: _text(value) for key, value in {**shared, **tags}.items()}
        run_id = self.client.create_run(
            self.experiment, next(self.start_times), all_tags, name[:LONGEST_NAME]
        ).info.run_id
        given = [Param(key, _text(value)) for key, value in params.items()]
        self.client.log_batch(run_id, metrics, given, synchronous=True)
        if datasets:
            self.client.log_inputs(run_id, [self._input(dataset) for dataset in datasets])
        return run_id

    def _input(self, name: str) -> DatasetInput:
        source = json.dumps({"uri": self.notes.sources.get(name, "simulated")})
        dataset = Dataset(name[:250], self.run.data_hashes[name][:12], "local", source)
        return DatasetInput(dataset, [InputTag("mlflow.data.context", "benchmark")])

    def _metrics(self, values: Mapping[str, Any], step: int = 0) -> list[Metric]:
        """MLflow would store infinity as 1.8e308, so what is not finite is left out."""
        return [
            Metric(key, float(value), self.started, step)
            for key, value in values.items()
            if math.isfinite(value)
        ]

    def _change(self, group: RowKey) -> dict[str, float]:
        row = self.verdicts[group]
        return {"length_change": row.length_change, "coverage_change": row.coverage_change}


def _verdict_tags(verdict: Verdict) -> dict[str, str]:
    if not verdict.baselines:
        return {"regression": "first run", "comparison": verdict.headline}
    return {
        "regression": "yes" if verdict.regressed else "no",
        "comparison": verdict.headline,
        "compared_with": ", ".join(verdict.baselines),
        "differences": "; ".join(verdict.differences) or "none",
        **({"missing": listing(verdict.not_run, most=2)} if verdict.not_run else {}),
    }


def _change_words(row: RowVerdict) -> str:
    finding = row.finding or ("fails" if row.failed else "" if row.baseline else "not compared")
    return change_words(finding, row.length_change, regressed=row.regressed) or "no finding"


def _version_key(name: str) -> str:
    return "/".join(["version", *map(key_part, name.split(":", 1))])


def _text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return _storable(text[:_LONGEST_VALUE])


def _storable(text: str) -> str:
    """Postgres refuses the character zero, which a method's error may hold."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}")


def _whole_lines(text: str, longest: int) -> str:
    if len(text) <= longest:
        return text
    return text[:longest].rpartition("\n")[0] + "\n\nThe rest is in report.html, under Artifacts."
