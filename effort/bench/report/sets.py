"""The findings of the unions and regions flows."""

import pandas as pd

from effort.bench.analysis.ranking import own_methods
from effort.bench.analysis.record import Findings
from effort.bench.analysis.standings import against_the_best, rival_word, standings_by_condition
from effort.bench.analysis.summary import CASE, case_labels, coverage_sentences, size_name
from effort.bench.competitors.roster import ALL_PEERS
from effort.bench.report.featured import follow
from effort.bench.report.figures import box_plots
from effort.bench.report.summary_tables import coverage_marks, marks_note, ranking_table
from effort.pages.formatting import ReportTable, number

_MOST_DATASETS_IN_A_TERMINAL = 3


def analyse(results: pd.DataFrame) -> Findings:
    summary = against_the_best(results)
    entrants = [name for name in results["method"].unique() if name not in ALL_PEERS]
    followed = follow(
        own_methods(entrants) or entrants if rival_word(summary) != "method" else [], summary
    )
    are_few = summary["dataset"].nunique() <= _MOST_DATASETS_IN_A_TERMINAL
    boxes = box_plots(results)
    figures = {size_name(results).replace(" ", "-"): boxes["length"], "coverage": boxes["coverage"]}
    return Findings(
        [*followed.verdict, *coverage_sentences(summary)],
        [*tables(summary), *followed.tables],
        followed.figures | figures,
        headline_tables=1 + ("oracle_length" in summary) + are_few,
        undecided=followed.undecided,
    )


def tables(summary: pd.DataFrame) -> list[ReportTable]:
    found = [_standings_table(summary)]
    if "oracle_length" in summary:
        found.append(_oracle_table(summary.assign(case=case_labels(summary))))
    found.append(ranking_table(summary))
    if summary["method"][summary["contends"]].isin(ALL_PEERS).any():
        found.append(_pairs_table(summary))
    return found


def _standings_table(summary: pd.DataFrame) -> ReportTable:
    table, rival, size = standings_by_condition(summary), rival_word(summary), size_name(summary)
    rows = {
        "condition": table["condition"],
        "method": table["method"],
        "ratio": table["ratio"].apply(number, decimals=2),
        "worst": table["worst"].apply(number, decimals=2),
        "coverage": table["coverage"].apply(number, decimals=3) + coverage_marks(table),
        "worst group": table["worst_group_coverage"].apply(number, decimals=3),
        "seconds": table["fit_seconds"].apply(number, decimals=1),
    }
    if "pieces" in summary:
        means = summary.groupby(["condition", "method"])["pieces"].mean()
        rows["pieces"] = table.join(means, on=means.index.names)["pieces"].apply(number, decimals=1)
    note = (
        f"The ratio is a method's {size} over that of the best {rival} that covers: the median "
        "and the worst of the datasets'. The other columns are means. The worst group is the least "
        "covered slab of the features or quarter of the sizes. Seconds are for one fit."
    )
    title = f"{summary['predicts'].iloc[0].title()} against the best {rival}"
    shown = pd.DataFrame(rows).drop(columns=[] if table["condition"].any() else "condition")
    return ReportTable("standings", title, shown, marks_note(note, table))


def _pairs_table(summary: pd.DataFrame) -> ReportTable:
    sound = summary[summary["contends"]][[*CASE, "condition", "method", "length"]]
    pairs = sound.merge(
        sound[sound["method"].isin(ALL_PEERS)], on=[*CASE, "condition"], suffixes=("", " over")
    )
    pairs["ratio"] = pairs["length"] / pairs["length over"]
    rows = ["condition"] * bool(summary["condition"].any()) + ["method"]
    medians = pairs.pivot_table("ratio", rows, "method over", aggfunc="median")
    shown = (
        medians.map(number, decimals=2).rename_axis(columns=None).reset_index(allow_duplicates=True)
    )
    note = (
        f"The row's {size_name(summary)} over the column's: the median over the datasets on which "
        "both finished and cover."
    )
    return ReportTable("pairs", "Each method over each peer", shown, note)


def _oracle_table(summary: pd.DataFrame) -> ReportTable:
    known, size = summary.dropna(subset="oracle_length"), size_name(summary)
    rows = {
        "dataset": known["case"],
        "method": known["method"],
        size: known["length"].map(number),
        "oracle": known["oracle_length"].map(number),
        "over the oracle": (known["length"] / known["oracle_length"]).apply(number, decimals=2),
    }
    note = f"The oracle knows the true distribution, and has the least {size} at this coverage."
    return ReportTable("oracles", "Simulated tables against the oracle", pd.DataFrame(rows), note)
