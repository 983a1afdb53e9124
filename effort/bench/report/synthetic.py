"""The findings of the synthetic studies: lengths beside their oracles, and the bands."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from effort.bench.analysis.length_ratios import length_ratio
from effort.bench.analysis.record import Findings, ReportFigure
from effort.bench.analysis.statistics import estimate_mean
from effort.bench.analysis.summary import CASE, case_labels, finished
from effort.bench.competitors.paper_settings import PAPER_METHODS
from effort.bench.problems.synthetic import BAND_GRID
from effort.bench.report import real_data
from effort.bench.report.figures import method_colour
from effort.data.synthetic import SYNTHETIC_MODELS
from effort.pages.drawing import fitted_text, panels
from effort.pages.formatting import MISSING, ReportTable, number, ratio_with_interval


def analyse(results: pd.DataFrame) -> Findings:
    findings = real_data.analyse(results, measure="excess_length")
    fits = finished(results.assign(case=case_labels(results)))
    banded = fits[fits["study"] == "heteroscedastic"]
    bands = {"bands": ReportFigure(partial(_bands, banded))} if len(banded) else {}
    tables = [*findings.tables, _ratio_table(fits), _oracle_table(fits)]
    return replace(findings, tables=tables, figures=findings.figures | bands)


def _ratio_table(results: pd.DataFrame) -> ReportTable:
    rows = []
    for case, fits in results.groupby("case", sort=False):
        lengths = fits.pivot(index="split", columns="method", values="length")
        means = lengths.mean()
        for method, own in fits.groupby("method", sort=False):
            rivals = means[means.index.isin(list(PAPER_METHODS)) & (means.index != method)]
            rival = rivals.idxmin() if len(rivals) else MISSING
            ratio = length_ratio(lengths[method], lengths.get(rival, lengths[method] * np.nan), 0.0)
            over = estimate_mean(own["length"] / own["oracle_length"])
            with np.errstate(invalid="ignore"):  # infinite lengths have no spread
                spread = own["length"].std()
            rows.append(
                {
                    "dataset": case,
                    "method": method,
                    "over the oracle": ratio_with_interval(over.mean, over.low, over.high, 3),
                    "best rival": rival,
                    "over the rival": ratio_with_interval(ratio.ratio, ratio.low, ratio.high, 3),
                    "spread": number(spread, 3),
                }
            )
    note = (
        "Ratios of mean length, with 95% confidence intervals. The best rival is the shortest of "
        "the paper's other methods. Spread is the standard deviation of length over the repeats."
    )
    return ReportTable(
        "ratios", "Length against the oracle and the best rival", pd.DataFrame(rows), note
    )


def _oracle_table(results: pd.DataFrame) -> ReportTable:
    cases = results.drop_duplicates(CASE)
    at_every_x = cases.get("conditional_oracle_length", cases["oracle_length"])
    rows = {
        "dataset": cases["case"],
        "covers on average": cases["oracle_length"].map(number),
        "covers at every x": at_every_x.fillna(cases["oracle_length"]).map(number),
    }
    note = "Excess length is measured from the first."
    return ReportTable("oracles", "The shortest possible mean lengths", pd.DataFrame(rows), note)


def _bands(results: pd.DataFrame) -> Figure:
    """Each method's intervals in its first repeat, over fresh rows from the same model."""
    methods, cases = list(results["method"].unique()), list(results["case"].unique())
    figure, axes = panels(len(methods) * len(cases), columns=len(methods), height=2.3)
    firsts = results.sort_values("split").drop_duplicates(["case", "method"])
    for fit in firsts.itertuples():
        axis = axes[cases.index(fit.case) * len(methods) + methods.index(fit.method)]
        X, y = SYNTHETIC_MODELS[fit.dataset].draw(1_000, np.random.default_rng(0))
        colour = method_colour(fit.method)
        axis.scatter(X[:, 0], y, s=3, color="#555555", linewidths=0)
        axis.fill_between(BAND_GRID, fit.band_lower, fit.band_upper, color=colour, alpha=0.25)
        axis.plot(BAND_GRID, np.column_stack([fit.band_lower, fit.band_upper]), color=colour)
        axis.set_title(f"{fitted_text(fit.method, 20)}: length {number(fit.length)}")
        axis.set(xlim=BAND_GRID[[0, -1]], ylim=1.6 * np.quantile(y, [0.005, 0.995]))
        if fit.method == methods[0]:
            axis.set_ylabel(f"y, {fit.case.removeprefix('heteroscedastic/')}")
    figure.supxlabel("x", fontsize="medium")
    return figure
