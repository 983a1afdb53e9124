"""What a finished run prints: its table, its conditions, who won, and its verdict."""

from typing import TYPE_CHECKING

from effort.cli.printing import print_table, say, say_wrapped

if TYPE_CHECKING:
    from effort.bench.analysis.record import Findings, RunRecord
    from effort.bench.analysis.verdict import Verdict


def print_outcome(findings: "Findings", run: "RunRecord") -> None:
    for table in findings.tables[: findings.headline_tables]:
        say()
        print_table(table.title, table.rows, table.note)
    say()
    for sentence in findings.verdict:
        say_wrapped(sentence)
    for reason, command in findings.next_steps.items():
        say_wrapped(reason)
        say(f"  {command}")
    if run.verdict:
        print_verdict(run.verdict, run.id)


def print_verdict(verdict: "Verdict", run_id: str | None) -> None:
    """With the id of a stored run, also say how to accept its regression."""
    say()
    say_wrapped(verdict.headline)
    for sentence in verdict.details:
        say_wrapped(sentence, bullet="- ")
    if run_id and not verdict.accepted and any(not row.failed for row in verdict.findings):
        say(f"If the change is deliberate:\n  effort compare --accept {run_id}")
