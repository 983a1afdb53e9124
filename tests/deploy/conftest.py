import pytest
from deploy.sales import sales, write_in_german

from effort import deploy


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """A model of the default method, and the folder in which it was saved."""
    folder = tmp_path_factory.mktemp("saved")
    write_in_german(sales(), folder / "sales.csv")
    with pytest.warns(deploy.DataWarning, match="Left out column 'id'"):
        model = deploy.fit(folder / "sales.csv", target="price", missing=-1, out=folder / "model")
    return model, folder / "model"
