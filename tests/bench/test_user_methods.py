"""A user's own methods, from a file or from a config."""

import numpy as np
import pytest
from bench.workspace import numbered_rows, results_of

from effort.bench.competitors.roster import build_competitor, find_competitors
from effort.bench.defaults import Defaults
from effort.bench.execution.cells import plan_cells
from effort.bench.orchestration.flows import load_flow
from effort.bench.settings import parse_settings
from effort.errors import InputError
from effort.user_methods.definition import CustomMethod

RIDGE = {"method": "split-cp", "base": "sklearn.linear_model.Ridge"}
MAPIE = """
from mapie.regression import SplitConformalRegressor
from sklearn.linear_model import Ridge

def build(confidence_level):
    return SplitConformalRegressor(Ridge(), confidence_level=confidence_level, prefit=False)
"""


def test_a_config_base_equals_mapie_from_a_file_on_data_with_text(folder):
    folder.write("methods/mapie.py", MAPIE)  # named like the library that it imports
    custom = {
        "ridge": RIDGE,
        "stiff": RIDGE | {"parameters": {"alpha": 1e6}},
        "raw": RIDGE | {"raw_features": True},
    }
    results = results_of(datasets="abalone", methods=["mapie", *custom], custom=custom)

    by_method = results.pivot(index="split", columns="method", values="length")
    np.testing.assert_allclose(by_method["ridge"], by_method["mapie"], equal_nan=False)
    assert (by_method["stiff"] > by_method["ridge"]).all()
    assert results[results["method"] == "raw"]["error"].str.contains("convert string").all()


def test_a_file_can_ask_for_the_table_as_it_is(folder):
    folder.add_method("raw", in_fit="raise KeyError(X.iloc[:, 0].min())")
    source = (folder.folder / "methods/raw.py").read_text()
    folder.write("elsewhere/raw.py", source + "RAW_FEATURES = True\n")
    results = results_of(datasets="abalone", methods="elsewhere/raw.py", splits=1)
    assert results["error"][0].startswith("KeyError: 'F' (raw.py, line")


def test_a_factory_may_be_a_class_in_the_working_folder(folder):
    folder.add_method("plain")
    folder.write("own/kinds.py", "from methods.plain import build as make")
    results = results_of(methods=["plain", "made"], custom={"made": {"factory": "own.kinds.make"}})
    assert results["length"].notna().all()
    assert list(results["length"][:2]) == list(results["length"][2:])


def test_two_methods_keep_their_own_helpers_of_one_name(folder):
    folder.add_method("plain", scale="SCALE")
    source = (folder.folder / "methods/plain.py").read_text() + "from tuning import SCALE\n"
    for name, scale in (("one", 1), ("two", 2)):
        folder.write(f"{name}/{name}.py", source)
        folder.write(f"{name}/tuning.py", f"SCALE = {scale}")
    one, two = results_of(methods=["one/one.py", "two/two.py"], splits=1)["length"]
    assert two == pytest.approx(2 * one)


def test_a_base_gets_the_cells_seed_unless_it_has_its_own(folder):
    def seed_of(**parameters):
        base = "sklearn.tree.DecisionTreeRegressor"
        custom = {"tree": CustomMethod(method="split-cp", base=base, parameters=parameters)}
        (method,) = find_competitors(["tree"], custom)
        model = build_competitor(method, preset="library", confidence_level=0.9, random_state=7)
        return model.estimator.random_state

    assert (seed_of(), seed_of(random_state=1)) == (7, 1)


def test_a_configs_methods_join_the_flows_own(folder):
    settings = parse_settings({"custom": {"ridge": RIDGE}})
    assert load_flow("real-data").defaults.fill(settings).methods[-2:] == ("cqr", "ridge")

    problem = numbered_rows(50, methods=("cqr",))
    filled = Defaults(flow="drawn", datasets=("rows",), drawn=True, splits=1).fill(settings)
    assert [cell.method.name for cell in plan_cells([problem], filled)] == ["cqr", "ridge"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef build(:\n", r"mine\.py, line 2"),
        ("\n\nimport not_installed", r"No module named 'not_installed' \(mine\.py, line 3\)"),
        ("import sys; sys.exit(3)", r"SystemExit: 3 \(mine\.py, line 1\)"),
        ("def make(): ...", "must define build"),
        ("def build(alpha): ...", "must take the keyword confidence_level"),
    ],
)
def test_a_broken_file_is_refused_and_harms_no_other_method(folder, source, message):
    folder.write("methods/mine.py", source)
    with pytest.raises(InputError, match=message):
        find_competitors(["mine"], {})
    assert find_competitors(["cqr"], {})[0].name == "cqr"


@pytest.mark.parametrize(
    ("name", "definition", "message"),
    [
        ("a", RIDGE | {"base": "sklearn.linear_model.Rigde"}, "no attribute 'Rigde'"),
        ("a", RIDGE | {"parameters": {"alfa": 1}}, "unexpected keyword argument 'alfa'"),
        ("a", RIDGE | {"method": "splitcp"}, "Did you mean split-cp"),
        ("a", {"factory": "sklearn.linear_model.Ridge"}, "keyword confidence_level"),
        ("a", {"file": "gone.py"}, "no file gone.py"),
        ("cqr", RIDGE, "is a built-in method"),
    ],
)
def test_a_bad_definition_is_refused(folder, name, definition, message):
    with pytest.raises(InputError, match=message):
        find_competitors([name], {name: CustomMethod(**definition)})


def test_the_list_has_every_method_and_executes_none(folder):
    folder.write("methods/mine.py", '"""My [bold]own."""\nopen("executed", "w")')
    folder.write("b.toml", 'version = 1\n[custom.ridge]\nmethod = "cqr"\nbase = "a.B"')
    listed = folder.effort("methods", "--config", "b.toml").stdout
    assert all(
        text in listed for text in ("auto-effort", "mapie-cqr", "My [bold]own", "cqr on a.B")
    )
    assert not (folder.folder / "executed").exists()
