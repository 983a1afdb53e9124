"""Rewrite the tables and figures of the leaderboard's page, and the README's, from its results.

    python benchmarks/leaderboard_page.py

Each table stands under a comment with its name. The leaderboard's findings are printed, to check
the sentences around the tables against. Nothing is fitted.
"""

import re
from pathlib import Path

import pandas as pd

from effort.bench.analysis.standings import against_the_best, standings
from effort.bench.competitors.roster import PEERS
from effort.bench.published import FLOW, Published
from effort.bench.report.leaderboard import analyse
from effort.data.suites import suite_of
from effort.pages.drawing import render
from effort.pages.formatting import ratio_with_interval

DOCS = Path(__file__).parents[1] / "docs"
FIGURES = {"length-against-time": "leaderboard-time", "critical-difference": "leaderboard-ranks"}
STEPS = {
    "ensemble-split-cp": "The ensemble, with a constant width around it",
    "ensemble-cqr": "A width for each row, by CQR on the ensemble's errors",
    "auto-effort-even": "The estimated distribution, with equal tails left out",
    "auto-effort": "Optimizing length",
    "auto-effort-all-rows": "Training on the calibration rows too",
}
IN_THE_README = {"auto-effort": "`auto-effort`", "auto-effort-all-rows": "with all rows"}
CONDITIONS = {
    ("everyday", 0.0): "twelve everyday tables",
    ("text", 0.0): "five tables with text",
    ("", 0.0): "ten bundled tables",
    ("", 0.05): "those ten with 5% outliers",
}
"""By suite and share of outliers."""


def ratios(rows: pd.DataFrame) -> pd.Series:
    ends = rows[["ratio", "ratio_low", "ratio_high"]]
    return ends.apply(lambda row: ratio_with_interval(*row), axis="columns")


def shares(values: pd.Series) -> pd.Series:
    return values.map("{:.3f}".format)


def markdown(first: str, names: list[str], columns: list[tuple[str, pd.Series]]) -> str:
    """One row for each name. Numbers get two decimals."""
    rows = [[first, *(heading for heading, _ in columns)]]
    for name in names:
        label = f"`{name}`" + " (peer)" * (name in PEERS) if first == "method" else name
        values = (column[name] for _, column in columns)
        rows.append([label, *(v if isinstance(v, str) else f"{v:.2f}" for v in values)])
    header, *body = (f"| {' | '.join(row)} |\n" for row in rows)
    return header + "|---" * len(rows[0]) + "|\n" + "".join(body)


def suite_tables(suite: str, summary: pd.DataFrame) -> dict[str, str]:
    ranked = standings(summary).set_index("method")
    split, all_rows = (
        summary[summary["method"] == method].set_index("dataset")
        for method in ("auto-effort", "auto-effort-all-rows")
    )
    across = [
        ("length ratio", ratios(ranked)),
        ("worst table", ranked["worst"]),
        ("Winkler ratio", ranked["winkler_ratio"]),
        ("coverage", shares(ranked["coverage"])),
        ("worst group", shares(ranked["worst_group_coverage"])),
        ("fit seconds", ranked["fit_seconds"].map("{:.1f}".format)),
    ]
    on_each = [
        ("best peer", split["best"].map("`{}`".format)),
        ("`auto-effort`", ratios(split)),
        ("its coverage", shares(split["coverage"])),
        ("with all rows", ratios(all_rows)),
        ("its coverage", shares(all_rows["coverage"])),
    ]
    return {
        suite: markdown("method", list(ranked.index), across),
        f"each {suite} table": markdown("table", sorted(split.index), on_each),
    }


def other_tables(*summaries: pd.DataFrame) -> dict[str, str]:
    ranked = [standings(summary).set_index("method") for summary in summaries]
    everyday, _, clean, outliers = ranked
    bundled = [
        ("clean: length ratio", ratios(clean)),
        ("worst table", clean["worst"]),
        ("Winkler ratio", clean["winkler_ratio"]),
        ("5% outliers: length ratio", ratios(outliers)),
        ("worst table", outliers["worst"]),
    ]
    steps = [
        ("what it adds", pd.Series(STEPS)),
        ("everyday", everyday["ratio"]),
        ("bundled", clean["ratio"]),
        ("with outliers", outliers["ratio"]),
    ]
    names, headline = list(CONDITIONS.values()), []
    for method, heading in IN_THE_README.items():
        rows = pd.DataFrame([table.loc[method] for table in ranked], index=names)
        headline += [(f"{heading}: length", ratios(rows)), ("worst table", rows["worst"])]
        headline += [("Winkler", rows["winkler_ratio"])]
    return {
        "bundled": markdown("method", list(clean.index), bundled),
        "steps": markdown("method", list(STEPS), steps),
        "headline": markdown("tables", names, headline),
    }


def rewrite(page: Path, tables: dict[str, str]) -> None:
    text = re.sub(
        r"(<!-- (.+) -->\n\n)((?:\|.*\n)+)",
        lambda found: found[1] + tables.get(found[2], found[3]),
        page.read_text(encoding="utf-8"),
    )
    page.write_text(text, encoding="utf-8")


def redraw(everyday: pd.DataFrame) -> None:
    figures = analyse(everyday).figures
    for name, file in FIGURES.items():
        image = render(figures[name].draw, figures[name].note, ["png"])["png"]
        (DOCS / "images" / f"{file}.png").write_bytes(image)


def main() -> None:
    results = Published.read().results.assign(flow=FLOW, status="ok", reused=False)
    groups = results.groupby([results["dataset"].map(suite_of), "outliers"])
    conditions = [groups.get_group(key) for key in CONDITIONS]
    everyday, text, *_ = summaries = [against_the_best(rows) for rows in conditions]
    tables = suite_tables("everyday", everyday) | suite_tables("text", text)
    tables |= other_tables(*summaries)
    for page in (DOCS / "results" / "leaderboard.md", DOCS.parent / "README.md"):
        rewrite(page, tables)
    redraw(conditions[0])
    for rows in conditions:
        print(*analyse(rows).verdict, "", sep="\n")


if __name__ == "__main__":
    main()
