"""Time ``effort fit`` with its checks and report, over the same command without them.

    python benchmarks/fit_checks.py [--rows 500 5000] [--repeats 3]

The table has a date, an identifier that repeats and a category, so that every check runs. Each time
is the least processor time of a whole command, its start included.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

COMMAND = """
import sys
from effort.cli.main import main
if sys.argv[1] == "bare":
    from effort.deploy.commands import fit as fitting
    from effort.conformal import estimator
    def only_predict(model, table, rows, used, test, seed):
        fitting.answers_for(model, rows.take(test).X)
        return model, None
    fitting._checked = only_predict
    fitting.TrainingSummary.of = lambda *arguments: None
    estimator.Familiarity.of = lambda X: estimator.Familiarity()
    estimator.RowHashes.fit = lambda *arguments: None
sys.exit(main(["fit", "table.csv", "--target", "y", "--overwrite"]))
"""


def table(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(rows, 8)).round(3)).add_prefix("x")
    return numbers.assign(
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, rows), unit="D"),
        shop_id=rng.integers(0, rows // 10, rows),
        town=rng.choice(["Ayr", "Ely", "Rye", "Wem"], rows),
        y=numbers["x0"] * (3 + numbers["x1"]) + rng.normal(size=rows),
    )


def seconds(kind: str, folder: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", COMMAND, kind], cwd=folder, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    for rows in args.rows:
        with tempfile.TemporaryDirectory() as folder:
            table(rows).to_csv(Path(folder, "table.csv"), index=False)
            times = [[seconds(k, folder) for k in ("bare", "checked")] for _ in range(args.repeats)]
        bare, checked = np.min(times, axis=0)
        print(f"{rows:,} rows: {checked:.1f} s over {bare:.1f} s is {checked / bare:.2f}")


if __name__ == "__main__":
    main()
