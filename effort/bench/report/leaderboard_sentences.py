"""What the leaderboard says in words. ``rival`` is what `standings.rival_word` gives."""

import pandas as pd

from effort.bench.analysis.ranking import RankTest
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.report.featured import subject
from effort.pages.formatting import listing, number


def rank_sentence(rows: pd.DataFrame, test: RankTest | None, method: str, datasets: int) -> str:
    """Where a user's method stands in one condition, who is first, and what the diagram shows."""
    ranks = rows.set_index("method")["mean_rank"].dropna()
    parts = []
    if len(ranks) > 1 and method in ranks and method not in COMPETITORS:
        measure = f"mean rank ({ranks[method]:.1f})" if datasets > 1 else "mean length"
        place = ranks.rank(method="min")[method]
        parts.append(f"{method} is number {place:.0f} of {len(ranks)} methods by {measure}.")
    if datasets > 1 and len(ranks) > 1:
        first = listing(ranks.index[ranks == ranks.min()])
        parts.append(
            f"The best mean rank, {ranks.min():.1f} among {len(ranks)} methods, goes to {first}."
        )
    if test and not test.can_decide:
        parts.append(f"{test.datasets} datasets are too few to say that this holds for others.")
    elif test and method in test.mean_ranks:
        outcomes = test.outcomes(method)
        clauses = [
            f"{words} {listing(outcomes.index[outcomes == outcome])}"
            for outcome, words in {
                "shorter": "significantly shorter than",
                "longer": "significantly longer than",
                "undecided": "undecided against",
            }.items()
            if (outcomes == outcome).any()
        ]
        tested = f"In tests of {len(test.mean_ranks)} methods across the {test.datasets} datasets"
        parts.append(f"{tested}, {method} is {'; '.join(clauses)}.")
    condition = rows["condition"].iloc[0]
    return (f"With {condition}: " if condition and parts else "") + " ".join(parts)


def price_sentences(methods: list[str], summary: pd.DataFrame, rival: str) -> list[str]:
    """What these methods pay for their length, in each condition in which they have a rival."""
    compared = summary[summary["method"].isin(methods) & summary["ratio"].notna()]
    return [
        _price_sentence(own, rival)
        for _, own in compared.groupby(["method", "condition"], sort=False)
    ]


def _price_sentence(own: pd.DataFrame, rival: str) -> str:
    times = own["time_ratio"].dropna()
    return (
        f"{subject(own)} has a median Winkler score of {number(own['winkler_ratio'].median(), 2)} "
        f"times the lowest of any {rival} (lower is better). It covers "
        f"{number(own['worst_group_coverage'].mean(), 3)} of its worst group, against "
        f"{number(own['best_worst_group_coverage'].mean(), 3)} for the shortest {rival}"
        + (f", and takes {number(times.median(), 1)} times as long to fit." if len(times) else ".")
    )
