"""Reading a table with several targets."""

import json

import pytest

from effort.cli.main import main
from effort.data.loading import read_table
from effort.data.options import ReadOptions
from effort.data.tables.formats.detection import open_grid
from effort.data.tables.new_rows import replay
from effort.data.tables.notes import Notes
from effort.data.tables.schema import Roles, Schema
from effort.errors import InputError

TEXT = "fat;x;water;kind;one\n1,5;3;60 %;a;1\n2,5;4;;b;1\n3,5;8;70 %;a;1\n"


@pytest.fixture
def read(tmp_path):
    def read(*targets, text=TEXT, roles=None):
        (tmp_path / "meat.csv").write_text(text)
        return read_table(tmp_path / "meat.csv", ReadOptions(target=targets), roles).table

    return read


def test_targets_come_in_the_order_asked_and_a_row_needs_all(read):
    table = read("water", 1)
    assert table.y.tolist() == [[60, 1.5], [70, 3.5]]
    assert list(table.X) == ["x", "kind", "one"]
    assert "Dropped 1 row without a target, the first at line 3." in table.notes.warnings
    assert Schema.from_dict(json.loads(json.dumps(table.schema.as_dict()))) == table.schema


def test_a_list_of_one_is_that_target(read):
    assert ReadOptions(target=["fat"]).as_dict() == {"target": "fat"}
    assert (read("fat").y.shape, read("fat").schema.as_dict()["target"]) == ((3,), "fat")


@pytest.mark.parametrize(
    ("second", "roles", "cause"),
    [
        ("1", None, "names column 'fat' twice"),
        ("x,water", None, "Repeat it for each"),
        ("kind", None, "'kind' holds text"),
        ("one", None, "'one' is 1 in every row"),
        ("x", Roles(group="x"), "--group cannot be the target"),
    ],
)
def test_each_target_is_checked(read, second, roles, cause):
    with pytest.raises(InputError, match=cause):
        read("fat", second, roles=roles)


@pytest.mark.parametrize("line", ["7,9", "0,7,0,9"])
def test_new_rows_without_a_header_may_lack_the_targets(read, tmp_path, line):
    schema = read(1, 3, text="1,2,3,4\n5,6.5,7,8\n2,1,4,3\n").schema
    (tmp_path / "new.csv").write_text(f"{line}\n{line}\n")
    grid = open_grid(tmp_path / "new.csv", ReadOptions(), Notes(), trained_on=schema)
    assert replay(grid, schema, ReadOptions(), Notes()).to_numpy().tolist() == [[7, 9]] * 2


def test_inspect_shows_each_target(tmp_path, capsys):
    (tmp_path / "meat.csv").write_text(TEXT)
    main(["inspect", str(tmp_path / "meat.csv"), "--target", "fat", "--target", "water"])
    assert "Target: fat, mean 2.5\nTarget: water, mean 65\n" in capsys.readouterr().out
