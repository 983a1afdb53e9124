"""The suites everyday and text. OpenML's suites are tested beside its datasets."""

from pathlib import Path

import pytest

from effort.bench.defaults import Defaults
from effort.bench.settings import Settings, config_text
from effort.cli.main import main
from effort.data import load_dataset, r_tables
from effort.data.adding import add_dataset
from effort.data.suites import EVERYDAY, TEXT, find_suite
from effort.errors import InputError

# Rows with a target, up to the cap, and columns that would give the target away.
TABLES = {
    "applications": (777, "Apps", {"Accept", "Enroll"}),
    "birth-weight": (1000, "weight", {"lowbirthweight"}),
    "card-spending": (1319, "expenditure", {"card", "share"}),
    "computers": (6259, "price", set()),
    "doctor-visits": (3874, "docvis", {"hospvis"}),
    "flight-delays": (8000, "arr_delay", {"dep_time", "dep_delay", "arr_time", "air_time"}),
    "food-share": (8000, "wfood", set()),
    "hotel-rates": (8000, "avg_price_per_room", {"arrival_date"}),
    "meat-fat": (215, "fat", {"water", "protein"}),
    "medical-spending": (5574, "med", set()),
    "salaries": (263, "Salary", set()),
    "saratoga": (1728, "price", set()),
}
TEXT_TABLES = {
    "artworks": (4284, "year", {"id"}),
    "bird-strikes": (8000, "height", {"speed"}),
    "course-numbers": (3947, "course_numeric", {"course_num"}),
    "graduate-earnings": (6390, "earnings_med", {"unitid"}),  # one row for each college
    "restaurant-scores": (8000, "inspection_score", set()),
}


@pytest.mark.parametrize("name", [*EVERYDAY, *TEXT])
def test_a_table_has_its_rows_and_no_column_that_gives_the_target_away(name):
    dataset, (rows, target, leaks) = load_dataset(name), (TABLES | TEXT_TABLES)[name]
    assert (len(dataset.y), dataset.target) == (rows, target)
    assert not {"rownames", target, *leaks} & set(dataset.X)
    assert bool(dataset.text_columns) == (name in TEXT)


def test_a_stored_config_lists_the_suites_datasets():
    defaults = Defaults(flow="leaderboard", datasets=("concrete",), methods=("cqr",))
    filled = defaults.fill(Settings(suite="everyday", datasets=("yacht", "salaries")))
    assert filled.datasets == (*TABLES, "yacht")
    assert "suite" not in config_text(filled)
    assert defaults.fill(filled) == filled


@pytest.mark.parametrize(
    ("name", "cause"), [("everday", "Did you mean everyday"), ("openml:x", "a suite's number")]
)
def test_a_wrong_name_is_explained(name, cause):
    with pytest.raises(InputError, match=cause):
        find_suite(name)


def test_without_the_extra_it_is_named(monkeypatch):
    monkeypatch.setattr(r_tables, "find_spec", lambda package: None)
    with pytest.raises(InputError, match=r"pip install '\.\[everyday\]'"):
        find_suite("everyday")


def test_a_users_table_may_have_such_a_name_and_the_suite_then_leaves_it_out(capsys):
    add_dataset(load_dataset("yacht"), "salaries")
    assert Path("tasks/salaries.py").exists()
    suite = find_suite("everyday")
    assert set(EVERYDAY) - set(suite.datasets) == {"salaries"}
    assert "tasks/salaries.py" in suite.warnings[0]
    assert main(["datasets"]) == 0
    assert capsys.readouterr().out.count("everyday") == 11
