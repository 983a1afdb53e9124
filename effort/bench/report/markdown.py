"""A run as Markdown, for MLflow's descriptions and Prefect's artifacts. Names stay text."""

from effort.bench.analysis.conditions import conditions_label
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.standings import against_the_best, rival_word, standings_by_condition
from effort.bench.analysis.summary import are_forecasts, finished, predicted
from effort.bench.analysis.verdict import Verdict
from effort.bench.report import forecasting, sets
from effort.bench.report.leaderboard_tables import price_table
from effort.bench.report.summary_tables import ranking_table
from effort.pages.exports import markdown_text, to_markdown


def results_markdown(run: RunRecord) -> str:
    """Each dataset and method with its length and coverage, from the shortest to the longest.

    A leaderboard starts with each method's length, Winkler score, worst group and fit time.
    """
    summary = against_the_best(run.results)
    tables = [ranking_table(summary)]
    if are_forecasts(run.results) and len(finished(run.results)):
        tables = forecasting.tables(summary, run.results)
    elif predicted(run.results) != "intervals" and len(finished(run.results)):
        tables = sets.tables(summary)
    elif run.flow == "leaderboard" and len(finished(run.results)):
        overall, rival = standings_by_condition(summary), rival_word(summary)
        tables.insert(0, price_table(overall, rival, reused=run.results["reused"].any()))
    return to_markdown([table.under(conditions_label(run)) for table in tables])


def verdict_markdown(verdict: Verdict) -> str:
    """The headline in bold, and a list of the details."""
    details = "".join(f"\n- {markdown_text(sentence)}" for sentence in verdict.details)
    return f"**{markdown_text(verdict.headline)}**\n{details}\n"
