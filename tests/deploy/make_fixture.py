"""Save the small models that prove that old models still load.

    python tests/deploy/make_fixture.py FOLDER

Run it once with the Python of each new release, and never change a released folder.
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd
from sales import sales, write_in_german

from effort import AdEffOrt, AutoEffOrt, QAERegressor, SplitCP, deploy


class OwnSubclass(SplitCP):
    """A user's class, which is pickled whole and names its base."""


# Between them, these and the models of `format_2` hold every class that a method saves.
CASES = {
    "plain": (110, {"method": AutoEffOrt([SplitCP()], fast=True)}),
    "groups": (200, {"method": "split-cp", "group": "zone"}),
    "all-rows": (60, {"method": "split-cp", "all_rows": True, "group": "zone"}),
    "all-rows-ensemble": (40, {"method": "ensemble-cqr", "all_rows": True, "test_share": 0}),
    "all-rows-updated": (40, {"method": "split-cp", "all_rows": True}),
    "updated": (200, {"method": "split-cp"}),
    "time": (200, {"method": "split-cp", "time": "sold"}),
    "time-updated": (200, {"method": "split-cp", "time": "sold"}),
    "units-updated": (200, {"method": "split-cp", "unit": "shop"}),
    "own-regressor": (40, {"method": AdEffOrt(QAERegressor("linear"))}),
    "own-subclass": (40, {"method": OwnSubclass()}),
    "own-file": (40, {"method": "mine.py"}),
}
OWN_FILE = """
from sklearn.linear_model import LinearRegression
from effort import SplitCP
def build(confidence_level, random_state):
    return SplitCP(LinearRegression(), confidence_level=confidence_level)
"""


def shops(rows, seed):
    table = sales(rows, seed)
    return table.assign(shop=table.pop("id") % 30)


def main():
    fixture = Path(sys.argv[1]).resolve()
    fixture.mkdir()
    write_in_german(shops(8, seed=1), fixture / "new.csv")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("mine.py").write_text(OWN_FILE)
        for name, (rows, settings) in CASES.items():
            folder = fixture / name
            write_in_german(shops(rows, seed=0), "sales.csv")
            model = deploy.fit("sales.csv", target="price", missing=-1, out=folder, **settings)
            if name.endswith("updated"):
                later = shops(60, seed=2)
                later["sold"] += pd.Timedelta(days=700)
                model = deploy.update(model, later, out=folder, overwrite=True)
            shutil.rmtree(folder / "code")  # loading reads none of it
            (folder / "report.html").unlink(missing_ok=True)
            answers = deploy.predict(model, fixture / "new.csv", unfamiliar=True)
            answers["upper alone"] = deploy.predict(model, fixture / "new.csv", side="upper").upper
            answers.loc[:, "prediction":].to_csv(fixture / f"{name}.csv", index=False)


if __name__ == "__main__":
    main()
