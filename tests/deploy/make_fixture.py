"""Save the small model that proves that old models still load.

    python tests/deploy/make_fixture.py

Run it once for each new format version, and keep the folders of released versions as they are.
"""

import shutil
import tempfile
from pathlib import Path

from sales import sales, write_in_german

from effort import deploy
from effort.deploy.storage import FORMAT_VERSION


def main():
    fixture = Path(__file__).parent / f"format_{FORMAT_VERSION}"
    shutil.rmtree(fixture, ignore_errors=True)
    fixture.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "sales.csv")
        write_in_german(sales(100).drop(columns="id"), table)
        model = deploy.fit(
            table, target="price", missing=-1, method="effort", out=fixture / "model"
        )
    write_in_german(sales(8, seed=1), fixture / "new.csv")
    deploy.predict(model, fixture / "new.csv", out=fixture / "expected.csv")


if __name__ == "__main__":
    main()
