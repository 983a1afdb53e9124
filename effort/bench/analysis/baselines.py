"""Which earlier run each row of a run is held against.

A row's baseline stays where it is for as long as the row does not improve. If it moved to each
night that passed, growth in small steps would never show. It never moves to a run in which the
row regressed or failed, unless the user accepts that run.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from effort.bench.analysis.conditions import measured_here, same_draws, unlike
from effort.bench.analysis.record import RunRecord
from effort.bench.analysis.summary import ROW
from effort.bench.analysis.verdict import RowKey


@dataclass
class Search:
    """The search for one row's baseline, which is shown the earlier runs newest first.

    Runs are ranked by how sharp a comparison they allow: the more splits in common the better,
    and then the same seed and data. Within a rank the search goes back to the last improvement.
    """

    splits: set[int]
    obstacle: str = ""
    """Why the latest run that held the row cannot be its baseline."""
    finished: bool = False
    _candidates: dict[tuple[int, bool], RunRecord] = field(default_factory=dict)
    _settled: set[tuple[int, bool]] = field(default_factory=set)

    @property
    def baseline(self) -> RunRecord | None:
        return self._candidates[max(self._candidates)] if self._candidates else None

    def offer(self, run: RunRecord, rank: tuple[int, bool], *, settles: bool) -> None:
        if rank not in self._settled:
            self._candidates[rank] = run
        if settles:
            self._settled.add(rank)
            self.finished |= rank == (len(self.splits), True)


def find_baselines(run: RunRecord, newest_first: Iterable[RunRecord]) -> dict[RowKey, Search]:
    """Look for each row's baseline, reading no more of the earlier runs than it takes."""
    searches = {key: Search(set(fits)) for key, fits in _fits_by_row(run).items()}
    for other in newest_first:
        if other.flow == run.flow and other.id != run.id:
            _consider(other, run, searches)
        if all(search.finished for search in searches.values()):
            break
    return searches


def superseded_rows(accepted: RunRecord, oldest_first: list[RunRecord]) -> dict[RowKey, str]:
    """The rows for which a later run, by its id, stays the baseline of a repeat of this one."""
    later = [run for run in reversed(oldest_first) if run.started > accepted.started]
    itself = replace(accepted, verdict=None)  # it then ends the search, as an accepted run does
    searches = find_baselines(replace(accepted, id=""), [*later, itself])
    baselines = {key: search.baseline for key, search in searches.items() if search.baseline}
    return {key: run.id for key, run in baselines.items() if run is not itself}


def _consider(other: RunRecord, run: RunRecord, searches: dict[RowKey, Search]) -> None:
    judged = {row.key: row for row in other.verdict.rows} if other.verdict else {}
    accepted = bool(other.verdict and other.verdict.accepted)
    for key, fits in _fits_by_row(other).items():
        search, row = searches.get(key), judged.get(key)
        if search is None or search.finished:
            continue
        if differences := unlike(other, run, key):
            obstacle = f"The earlier run differs in {', '.join(differences)}."
        elif not all(fits.values()):
            obstacle = "It failed in the earlier run."
        elif row and row.regressed and not accepted:
            obstacle = f"It had regressed already, and its baseline, run {row.baseline}, is gone."
        else:
            rank = len(search.splits & fits.keys()), same_draws(other, run, key[0])
            # Release 0.1 stored no verdict, and made each run the baseline of the next.
            search.offer(other, rank, settles=accepted or row is None or row.improved)
            search.finished |= accepted
            continue
        search.obstacle = search.obstacle or obstacle


def _fits_by_row(run: RunRecord) -> dict[RowKey, dict[int, bool]]:
    """For each row and split, whether the fit finished."""
    rows: dict[RowKey, dict[int, bool]] = defaultdict(dict)
    for *key, split, status in measured_here(run)[[*ROW, "split", "status"]].to_numpy().tolist():
        rows[tuple(key)][split] = status == "ok"
    return rows
