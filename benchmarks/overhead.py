"""What Prefect, MLflow, the stored fits and the report cost, beside a bare loop over the same fits.

    python benchmarks/overhead.py real-data
    python benchmarks/overhead.py leaderboard
    python benchmarks/overhead.py growth        # time and memory at ten times the fits
    python benchmarks/overhead.py waiting       # a run with nothing to fit, and `effort predict`

`--splits`, `--datasets` and `--methods` scale it down. Each side is a new process in an empty
folder, timed from start to exit. The bare loop is handed its data ready to use, and measures only
length and coverage; all else that `effort run` does counts as overhead.

`waiting` takes about two minutes. It divides each median time by that of importing scikit-learn and
pandas. With `--against PYTHON`, the effort of that other environment takes turns with this one.
"""

import argparse
import multiprocessing
import os
import pickle
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

WORKERS = 2
PRESETS = {"real-data": "paper-network", "leaderboard": "library"}
REPEATS = 5
IMPORTS = "importing scikit-learn and pandas"


def fit_one(cell: Any) -> tuple[float, float]:
    import numpy as np
    import pandas as pd

    from effort.bench.competitors.roster import uses_all_rows
    from effort.bench.execution.trimming import trim

    learn, calibration, test = cell.draw()
    model = cell.build()
    if uses_all_rows(cell.method.name):
        X = pd.concat([learn.X, calibration.X], ignore_index=True)
        model.fit_cross_conformalize(X, np.r_[learn.y, calibration.y])
    else:
        model.fit(*learn)
        model.conformalize(*calibration)
    intervals = model.predict_interval(test.X)
    lower, upper = (trim(intervals, learn.y) if cell.trim else intervals).T
    return (upper - lower).mean(), ((lower <= test.y) & (test.y <= upper)).mean()


def bare_loop(cells_file: Path) -> None:
    cells = pickle.loads(cells_file.read_bytes())
    with multiprocessing.Pool(WORKERS) as pool:
        lengths = [length for length, _ in pool.map(fit_one, cells, chunksize=1)]
    cells_file.with_name("lengths.pickle").write_bytes(pickle.dumps(lengths))


def cells_of(flow: str, chosen: dict[str, Any]) -> list[Any]:
    from effort.bench.execution.cells import plan_cells
    from effort.bench.orchestration.flows import load_flow
    from effort.bench.settings import Settings
    from effort.bench.steps import inject, split
    from effort.data import load_dataset

    settings = load_flow(flow).defaults.fill(Settings(**chosen))
    datasets = [load_dataset(name) for name in settings.datasets]
    problems = split.fn(inject.fn(datasets, settings), preset=PRESETS[flow], settings=settings)
    return plan_cells(problems, settings)


def measured(command: list[str], folder: Path, env: dict[str, str]) -> tuple[float, float]:
    """Return the seconds of a command, and the peak megabytes of its own process."""
    import psutil

    elsewhere = ("MLFLOW_TRACKING_URI", "PREFECT_API_URL")
    env = {name: value for name, value in os.environ.items() if name not in elsewhere} | env
    started, peak = time.perf_counter(), 0
    with (folder / "output.txt").open("w") as output:
        process = psutil.Popen(command, cwd=folder, env=env, stdout=output, stderr=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        sys.exit((folder / "output.txt").read_text())
    return time.perf_counter() - started, peak / 2**20


def effort_run(flow: str, chosen: dict[str, Any], folder: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "effort", "run", flow, f"--workers={WORKERS}", "--out=out"]
    for name, value in chosen.items():
        command.append(f"--{name}={','.join(value) if isinstance(value, list) else value}")
    return measured(command, folder, {})


def overhead(flow: str, chosen: dict[str, Any]) -> None:
    import numpy as np
    import pandas as pd

    from effort.bench.execution.workers import WORKER_ENVIRONMENT

    cells = cells_of(flow, chosen)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "cells.pickle").write_bytes(pickle.dumps(cells))
        command = [sys.executable, str(Path(__file__).resolve()), "bare-loop"]
        bare, _ = measured(command, folder, WORKER_ENVIRONMENT)
        full, _ = effort_run(flow, chosen, folder)
        np.testing.assert_allclose(
            pd.read_csv(folder / "out" / "results.csv")["length"],
            pickle.loads((folder / "lengths.pickle").read_bytes()),
            err_msg="The two sides did not make the same fits.",
        )
    print(
        f"{flow}, {len(cells)} fits: bare loop {bare:.1f} s, effort run {full:.1f} s, "
        f"ratio {full / bare:.2f}"
    )


def growth(chosen: dict[str, Any]) -> None:
    measures = []
    for splits in (chosen.get("splits", 10), 10 * chosen.get("splits", 10)):
        with tempfile.TemporaryDirectory() as name:
            seconds, megabytes = effort_run("real-data", chosen | {"splits": splits}, Path(name))
        print(f"{splits} splits: {seconds:.1f} s, coordinator {megabytes:.0f} MB")
        measures.append((seconds, megabytes))
    time_ratio, memory_ratio = (large / small for small, large in zip(*measures, strict=True))
    print(f"time x{time_ratio:.2f}, memory x{memory_ratio:.2f}")


def prepared_commands(python: str, folder: Path) -> dict[str, list[str]]:
    """Fit a benchmark and a model in this folder, and return the commands that reuse them."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(1000, 5)), columns=list("abcde"))
    table.head(50).to_csv(folder / "new.csv", index=False)
    table["y"] = table["a"] + table["b"] * rng.normal(size=len(table))
    table.to_csv(folder / "table.csv", index=False)
    effort = [python, "-P", "-m", "effort"]
    run = [*effort, "run", f"--workers={WORKERS}"]
    measured(run, folder, {})
    measured([*effort, "fit", "table.csv", "--target=y", "--out=model"], folder, {})
    return {
        "effort run with nothing to fit": run,
        "effort predict on 50 rows": [*effort, "predict", "model", "new.csv"],
    }


def waiting(against: str | None) -> None:
    pythons = [sys.executable, *([against] if against else [])]
    with tempfile.TemporaryDirectory() as top:
        folders = {python: Path(tempfile.mkdtemp(dir=top)) for python in pythons}
        commands = {(IMPORTS, sys.executable): [sys.executable, "-c", "import sklearn, pandas"]}
        for python, folder in folders.items():
            commands |= {(n, python): c for n, c in prepared_commands(python, folder).items()}
        repeats = [
            [measured(command, folders[python], {}) for (_, python), command in commands.items()]
            for _ in range(REPEATS)
        ]
    seconds, megabytes = (
        {
            key: statistics.median(repeat[column][part] for repeat in repeats)
            for column, key in enumerate(commands)
        }
        for part in (0, 1)
    )
    imports = seconds.pop((IMPORTS, sys.executable))
    print(f"{IMPORTS}: {imports:.2f} s")
    for (name, python), took in seconds.items():
        line = f"{took:.2f} s, {took / imports:.2f} times that, {megabytes[name, python]:.0f} MB"
        if python == against:
            line += f"; this one takes {seconds[name, sys.executable] / took:.2f} of its time"
        print(f"{'the other ' if python == against else ''}{name}: {line}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=[*PRESETS, "growth", "waiting", "bare-loop"])
    parser.add_argument("--splits", type=int)
    parser.add_argument("--datasets", type=lambda text: text.split(","))
    parser.add_argument("--methods", type=lambda text: text.split(","))
    parser.add_argument("--against", metavar="PYTHON")
    chosen = {name: value for name, value in vars(parser.parse_args()).items() if value}
    what = chosen.pop("what")
    if what == "bare-loop":
        bare_loop(Path("cells.pickle"))
    elif what == "growth":
        growth(chosen)
    elif what == "waiting":
        waiting(chosen.get("against"))
    else:
        overhead(what, chosen)


if __name__ == "__main__":
    main()
