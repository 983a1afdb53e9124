"""The leaderboard's published results, among which ``--with-published`` ranks a user's methods.

``benchmarks/publish_leaderboard.py`` makes their file from finished runs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from effort.bench.execution.cells import results_frame
from effort.bench.execution.evaluation import Cell
from effort.bench.problems.base import digest
from effort.bench.settings import Settings
from effort.data import Dataset
from effort.data.catalog import dataset_name
from effort.errors import InputError

FILE = Path(__file__).with_name("published_leaderboard.parquet")
FILE_VERSION = 1
FLOW = "leaderboard"
CASE = ["dataset", "outliers", "alpha"]
SHARED_SETTINGS = {
    *("seed", "alphas", "max_rows", "shares", "trim"),
    *("outlier_spread", "outlier_mode", "time", "unit"),
}
"""All published fits agree in these. Their splits and outliers differ from dataset to dataset."""
_OR_FIT_ALL = "or leave out --with-published and fit the other methods too."


@dataclass(frozen=True, eq=False)
class Published:
    """The measures of each published fit, and what produced them.

    Attributes
    ----------
    results : one row for each method and split, with the split's `rows_hash`.
    settings : the `SHARED_SETTINGS`.
    data_hashes : the content hash of each dataset.
    versions : those of effort and its libraries, for each run that the results came from.
    """

    results: pd.DataFrame
    settings: dict[str, Any]
    data_hashes: dict[str, str]
    versions: dict[str, dict[str, str]]

    @classmethod
    def read(cls, path: Path = FILE) -> "Published":
        try:
            results = pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path}. Install effort again. {error}") from None
        about, results.attrs = results.attrs, {}
        if (version := about.pop("version", None)) != FILE_VERSION:
            raise InputError(
                f"{path} has version {version!r}, but this release of effort reads version "
                f"{FILE_VERSION}. Install effort again."
            )
        return cls(results, **about)

    def write(self, path: Path = FILE) -> None:
        results = self.results.copy()
        about = {name: value for name, value in vars(self).items() if name != "results"}
        results.attrs = {"version": FILE_VERSION, **about}
        results.to_parquet(path, index=False, compression="zstd")

    @property
    def edition(self) -> str:
        """Change whenever the results are published anew."""
        return digest(self.versions)[:16]

    @property
    def notice(self) -> str:
        return (
            "Only your methods are fitted. The results of the others are the published ones, "
            "which were not measured on this machine."
        )

    def complete(self, settings: Settings) -> Settings:
        """Give what the settings leave out its published value, and refuse any other value."""
        if settings.flow != FLOW:
            raise InputError(
                f"Results are published only for the {FLOW}, not for {settings.flow}. "
                f"Use: effort run {FLOW} --with-published"
            )
        names = [dataset_name(reference) for reference in settings.datasets]
        if others := [name for name in names if name not in self.data_hashes]:
            raise InputError(
                f"No results are published for {', '.join(others)}. Choose from "
                f"{', '.join(self.data_hashes)}, {_OR_FIT_ALL}"
            )
        datasets = self.results[self.results["dataset"].isin(names)].groupby("dataset")
        most_splits = int(datasets["split"].nunique().min())
        outliers = sorted(set.intersection(*(set(rows["outliers"]) for _, rows in datasets)))

        published = self.settings | {"splits": most_splits, "outliers": outliers}
        asked = settings.model_dump(mode="json", include=set(published))
        given = {key: value for key, value in asked.items() if value not in (None, [])}
        for key, value in given.items():
            if not _is_within(key, value, published[key]):
                raise InputError(
                    f"The published results for these datasets have {_flag(key, published[key])}, "
                    f"and this run has {_flag(key, value)}. Use theirs, {_OR_FIT_ALL}"
                )
        filled = settings.model_dump() | published | given | {"methods": self._own(settings)}
        return Settings.model_validate(filled)

    def _own(self, settings: Settings) -> tuple[str, ...]:
        if not (methods := settings.methods or tuple(settings.custom)):
            raise InputError("--with-published needs a method of yours, as in --methods mine.py.")
        names = (Path(method).name.removesuffix(".py") for method in methods)
        if taken := [name for name in names if name in set(self.results["method"])]:
            raise InputError(
                f"Results are published for {', '.join(taken)} already. With --with-published, "
                "--methods takes only your own, under names that are not taken."
            )
        return methods

    def on_splits_of(self, cells: Iterable[Cell]) -> pd.DataFrame:
        """Return the published results on these cells' splits, which must hold the same rows.

        A method is left out unless it has results on all of them.
        """
        published = dict(list(self.results.groupby([*CASE, "split"])))
        chosen = []
        for key, cell in {split_key(cell): cell for cell in cells}.items():
            name = cell.problem.name
            if cell.problem.data_hash != self.data_hashes.get(name):
                raise InputError(
                    f"The data of {name} is not that of the published results: its hash differs. "
                    f"Use effort's own task and snapshot for it, {_OR_FIT_ALL}"
                )
            if key not in published or set(published[key]["rows_hash"]) != {rows_hash(cell)}:
                raise InputError(
                    f"Split {cell.split} of {name} has other rows than the published one, so the "
                    f"flow or NumPy draws them differently. Use effort's own flow and the NumPy "
                    f"of its constraints.txt, {_OR_FIT_ALL}"
                )
            chosen.append(published[key])
        results = pd.concat(chosen).drop(columns="rows_hash")
        return results.groupby("method").filter(lambda fits: len(fits) == len(chosen))


def split_key(cell: Cell) -> tuple[Any, ...]:
    return cell.problem.name, cell.problem.outliers, cell.alpha, cell.split


def rows_hash(cell: Cell) -> str:
    """Hash the values of the training, calibration and test rows, outliers included."""
    return digest([Dataset(cell.problem.name, *rows).content_hash for rows in cell.draw()])[:16]


def joined(own: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Return one results frame, in which each case has the user's rows and then the published."""
    marks = {"flow": FLOW, "status": "ok", "error": "", "reused": False, "published": True}
    both = pd.concat([own.assign(published=False), published.assign(**marks)], ignore_index=True)
    order = both.groupby(CASE, sort=False).ngroup().argsort(kind="stable")
    return results_frame(both.iloc[order].to_dict("records"))


def _is_within(key: str, given: Any, published: Any) -> bool:
    if key == "splits":
        return bool(given <= published)
    return set(given) <= set(published) if key in ("alphas", "outliers") else given == published


def _flag(key: str, value: Any) -> str:
    flag = "alpha" if key == "alphas" else key.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, list):
        value = ",".join(f"{number:g}" for number in value)
    return f"no --{flag}" if value is None else f"--{flag} {value}"
