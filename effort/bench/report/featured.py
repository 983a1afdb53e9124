"""The findings that follow a method from dataset to dataset: the user's own, or else our best."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from effort.bench.analysis.record import Findings, ReportFigure
from effort.bench.analysis.standings import rival_word
from effort.bench.analysis.summary import case_labels, size_name
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.report.figures import draw_ratios
from effort.bench.report.summary_tables import RULE_NOTE, coverage_marks, marks_note, method_labels
from effort.pages.drawing import fitted_text, panels
from effort.pages.formatting import ReportTable, listing, number, ratio_with_interval

_BEFORE_THE_RIVAL = {
    "shorter": "shorter than",
    "longer": "longer than",
    "tied": "tied with",
    "undecided": "undecided against",
}


def follow(methods: list[str], summary: pd.DataFrame) -> Findings:
    """Sentences, a table and a figure for each of these methods, against its best rival."""
    rival, sentences, tables, figures = rival_word(summary), [], [], {}
    for position, method in enumerate(methods, start=1):
        own = summary[summary["method"] == method]
        # A user's name may not be fit for a file.
        ending = "" if position == 1 else f"-{method if method in COMPETITORS else position}"
        sentences += [_sentence(rows, rival) for _, rows in own.groupby("condition", sort=False)]
        tables.append(_table(f"by-dataset{ending}", own, rival))
        note = marks_note(f"Bars are 95% confidence intervals. {RULE_NOTE}", _flags(own))
        figures[f"ratios{ending}"] = ReportFigure(partial(_figure, own, rival), note)
    undecided = summary[summary["method"].isin(methods) & (summary["outcome"] == "undecided")]
    return Findings(sentences, tables, figures, undecided=[*undecided["enough_splits_for_outcome"]])


def subject(own: pd.DataFrame) -> str:
    """How a sentence on one method in one condition starts."""
    method, condition = own["method"].iloc[0], own["condition"].iloc[0]
    return f"With {condition}, {method}" if condition else method


def _sentence(own: pd.DataFrame, rival: str) -> str:
    """One method in one condition. Every loss is named, however many there are."""
    if not own["splits"].any():
        return f"{subject(own)} has no ratio, since all its fits failed."
    if own["ratio"].isna().all():
        return f"{subject(own)} has no ratio to a {rival} that covers and finished."
    ratio = number(own["ratio"].median(), 2)
    parts = [f"{subject(own)} has a median {size_name(own)} of {ratio} times the best {rival}'s."]
    worst_first = own.sort_values("ratio", ascending=False)
    for outcome, words in {
        "shorter": "It is significantly shorter on",
        "longer": "It is significantly longer on",
        "tied": "The two are tied on",
        "undecided": "It is undecided on",
    }.items():
        rows = worst_first[worst_first["outcome"] == outcome].itertuples()
        if named := [f"{row.dataset} ({number(row.ratio, 2)})" for row in rows]:
            parts.append(f"{words} {listing(named, len(named) if outcome == 'longer' else 6)}.")
    if unsound := listing(own["dataset"][~own["contends"]]):
        parts.append(f"It fails or misses its coverage on {unsound}, so being short is no win.")
    if unmatched := listing(own["dataset"][own["best_length"].isna()]):
        parts.append(f"No {rival} covers and finished on {unmatched}, which the median leaves out.")
    return " ".join(parts)


def _table(name: str, own: pd.DataFrame, rival: str) -> ReportTable:
    rows = {
        "dataset": case_labels(own),
        f"best {rival}": _rival_labels(own),
        "its length": own["best_length"].map(number),
        "its coverage": own["best_coverage"].apply(number, decimals=3),
        size_name(own): own["length"].map(number),
        "ratio": list(map(ratio_with_interval, own["ratio"], own["ratio_low"], own["ratio_high"])),
        "result": own["outcome"],
        "coverage": own["coverage"].apply(number, decimals=3) + coverage_marks(own),
        "Winkler ratio": own["winkler_ratio"].apply(number, decimals=2),
        "worst group": own["worst_group_coverage"].apply(number, decimals=3),
        "fit time": own["time_ratio"].apply(number, decimals=2),
    }
    if own["winkler"].isna().all() and own["splits"].any():  # only intervals have one
        del rows["Winkler ratio"]
    note = (
        f"The best {rival} is the shortest of those that finished and are not shown to miss their "
        f"coverage. Fit time is a multiple of its time, if both were measured here. {RULE_NOTE}"
    )
    title = f"{method_labels(own).iloc[0]} on each dataset"
    return ReportTable(name, title, pd.DataFrame(rows), marks_note(note, _flags(own)))


def _figure(own: pd.DataFrame, rival: str) -> Figure:
    conditions = own.groupby("condition", sort=False)
    height = 0.5 + 0.28 * own["dataset"].nunique()
    figure, axes = panels(conditions.ngroups, columns=1, width=6.4, height=height, sharex=True)
    for axis, (condition, rows) in zip(axes, conditions, strict=True):
        rows = rows.sort_values("ratio").assign(unranked=~rows["contends"])
        draw_ratios(axis, rows, rows["dataset"] + coverage_marks(rows), scale_by=own)
        words = rows["outcome"].map(_BEFORE_THE_RIVAL).fillna("against") + " "
        labels = [fitted_text(text, 44) for text in words + _rival_labels(rows)]
        axis.secondary_yaxis("right").set_yticks(np.arange(len(rows)), labels, size="small")
        axis.set_title(condition)
    label = f"{size_name(own)} of {method_labels(own).iloc[0]} over the best {rival}'s"
    axes[-1].set_xlabel(fitted_text(label, 60))
    return figure


def _rival_labels(own: pd.DataFrame) -> pd.Series:
    return own["best"].where(~own["best_published"].eq(True), own["best"] + " †")


def _flags(own: pd.DataFrame) -> pd.DataFrame:
    return own.assign(published=own["published"] | own["best_published"].eq(True))
