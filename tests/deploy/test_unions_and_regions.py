"""Unions and regions through fit, predict, check, the report and the served model."""

import json
import shlex
from functools import partial

import numpy as np
import pandas as pd
import pytest
from deploy.tables import HOSTILE, warnings_of, words
from package.isolation import run_with_only

from effort import AutoEffOrt, MultiEffOrt, deploy
from effort.cli.main import main
from effort.deploy.outputs import UnionOutput
from effort.errors import InputError

FAST = "auto-effort-fast"
TARGETS = ["a", HOSTILE]
PIECES = [f"{end}_{piece}" for piece in (1, 2, 3) for end in ("lower", "upper")]
SERVE = """
import atexit, gc; gc.disable(); atexit.register(gc.freeze)
import importlib.util, json, sys
from mlflow.pyfunc import load_model, scoring_server

assert importlib.util.find_spec("torch") is None
for folder, request in json.loads(sys.argv[1]):
    model = load_model(folder)
    schema = model.metadata.get_input_schema()
    print(scoring_server.invocations(request, "application/json", model, schema).response)
assert "carried" in sys.modules["effort"].__file__
"""


def two_modes(rows, seed=0):
    rng = np.random.default_rng(seed)
    x, mode = rng.uniform(size=rows), rng.choice([10, 50], rows)
    return pd.DataFrame({"x": x, "y": mode + 3 * x + rng.normal(size=rows)})


def correlated(rows, seed=0):
    rng = np.random.default_rng(seed)
    x, shared, own = rng.normal(size=(3, rows))
    return pd.DataFrame({"a": 3 * x + shared, "x": x, HOSTILE: shared + 0.1 * own})


@pytest.fixture(scope="module")
def union(tmp_path_factory):
    folder = tmp_path_factory.mktemp("union") / "model"
    return deploy.fit(two_modes(400), target="y", method=FAST, max_intervals=3, out=folder), folder


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("region") / "model"
    table = correlated(200)
    return deploy.fit(
        table, target=TARGETS, method=FAST, shape="free", test_share=0.1, out=folder
    ), folder


def test_a_union_has_columns_for_its_pieces_and_its_outer_ends(union):
    (model, folder), rows = union, two_modes(30, seed=1)[["x"]]
    result, pieces = deploy.predict(folder, rows), model.estimator.predict_set(rows)
    assert list(result) == ["x", "prediction", "lower", "upper", *PIECES]
    np.testing.assert_array_equal(result[PIECES], pieces.reshape(30, 6))
    np.testing.assert_array_equal(
        result[["lower", "upper"]], model.estimator.predict_interval(rows)
    )
    bound = deploy.predict(model, rows, side="upper")
    assert bound["upper_1"].equals(bound["upper"])
    assert bound["upper_2"].isna().all()


def test_a_value_in_a_gap_is_a_miss_and_a_gap_has_no_width(union):
    evaluation = deploy.check(union[0], two_modes(60, seed=1).assign(y=30))
    assert (evaluation.coverage, evaluation.below_promise) == (0, True)
    assert 4 < evaluation.length < 15
    assert "effort update" not in " ".join(evaluation.findings)


def test_pieces_below_zero_go_and_one_always_stays():
    output, blank = UnionOutput(2), np.nan
    answers = pd.DataFrame(
        [[-4, -5, 3, -5, -3, 2, 3], [2, -1, 9, -1, 3, 8, 9], [-2, -9, -1, -9, -8, -3, -1]],
        columns=output.columns,
        dtype=float,
    )
    expected = [[2, 2, 3, 2, 3, blank, blank], [2, 0, 9, 0, 3, 8, 9], [0, 0, 0, 0, 0, blank, blank]]
    np.testing.assert_array_equal(output.cut_at_zero(answers), expected)


def test_a_region_is_measured_itself_and_not_by_its_box(region):
    (model, folder), rows = region, correlated(10, seed=1)
    regions = model.estimator.predict_region(rows[["x"]], 0.8)
    result = deploy.predict(folder, rows, confidence_level=0.8)
    ends = [f"{end}_{name}" for name in TARGETS for end in ("lower", "upper")]
    np.testing.assert_array_equal(result[ends], regions.bounds().reshape(10, 4))
    np.testing.assert_array_equal(result["region_volume"], regions.volume())
    np.testing.assert_array_equal(result["inside"], regions.contains(rows[TARGETS]))

    # A corner of the box, in which the two errors have opposite signs.
    corners = rows.assign(a=result["upper_a"], **{HOSTILE: result[f"lower_{HOSTILE}"]})
    evaluation = deploy.check(model, corners)
    assert (evaluation.coverage, evaluation.below_promise) == (0, True)
    assert evaluation.length == pytest.approx(deploy.predict(model, rows)["region_volume"].mean())


def test_inside_needs_every_target(region):
    rows = correlated(3, seed=1)
    inside = deploy.predict(region[0], rows.assign(a=[1e3, np.nan, 1e3]))["inside"]
    assert inside.tolist() == [False, None, False]
    assert "inside" not in deploy.predict(region[0], rows[["x"]])
    result, warned = warnings_of(deploy.predict, region[0], rows.drop(columns="a"))
    assert "inside" not in result
    assert "The column inside is left out: the model needs the missing column 'a'" in warned[0]


@pytest.mark.parametrize("out", ["out.csv", "out.xlsx", "out.parquet"])
def test_earlier_predictions_of_any_kind_are_replaced(union, region, out):
    rows = correlated(3, seed=1).assign(a=[0, np.nan, 0])
    for model in (region[0], union[0], region[0]):
        warnings_of(deploy.predict, model, rows, out=out, unfamiliar=True)
    sheet = partial(pd.read_excel, engine="openpyxl")
    read = {"csv": pd.read_csv, "xlsx": sheet, "parquet": pd.read_parquet}[out[4:]]
    assert read(out)["inside"].isna().tolist() == [False, True, False]


def test_the_server_refuses_a_side_by_the_name_that_it_was_sent(region):
    from mlflow.exceptions import MlflowException
    from mlflow.pyfunc import load_model

    with pytest.raises(MlflowException, match="The parameter side cannot go with several"):
        load_model(region[1]).predict(pd.DataFrame({"x": [0.5]}), {"side": "upper"})


def test_the_reports_name_what_they_show(union, region):
    assert "90% unions of y" in (union[1] / "report.html").read_text()
    page = (region[1] / "report.html").read_text()
    assert "90% regions of a and &lt;script&gt;" in page
    assert "<script>" not in page
    assert "regions, from the smallest to the largest" in page


def test_both_are_served_without_effort_or_torch(union, region):
    rows = [{"x": 0.5, "a": 1.5, HOSTILE: 0.0}, {"x": 0.2, "a": None, HOSTILE: 0.0}]
    asked = [(union, [{"x": 0.5}]), (region, rows), (region, rows[:1]), (region, [{"x": 0.5}])]
    requests = [(str(model[1]), json.dumps({"dataframe_records": each})) for model, each in asked]
    pins = " ".join((folder / "requirements.txt").read_text() for _, folder in (union, region))
    replies = run_with_only(pins.split(), SERVE, json.dumps(requests), effort_is_installed=False)
    for ((model, _), each), reply in zip(asked, replies.splitlines(), strict=True):
        result = deploy.predict(model, pd.DataFrame(each)).drop(columns=list(each[0]))
        expected = result.astype(object).where(result.notna(), None).to_dict("records")
        served = json.loads(reply, parse_constant=pytest.fail)["predictions"]
        assert served == [pytest.approx(row) for row in expected]


def test_the_command_fits_a_box_in_groups_and_warns_of_any_targets_faults(capsys):
    rng, days = np.random.default_rng(0), np.arange(300)
    table = pd.DataFrame(rng.normal(size=(300, 3)), columns=["x", "a", "c"]).assign(
        date=pd.date_range("2022-01-01", periods=300),
        b=days + rng.normal(size=300),
        kind=rng.choice(["p", "q"], 300),
        leak=lambda table: 2 * table["c"],
    )
    pd.concat([table, table[::3]]).to_csv("rows.csv", index=False)
    flags = f"--target a --target b --target c --group kind --method {FAST}"
    assert main(["fit", "rows.csv", *flags.split()]) == 0
    printed = capsys.readouterr()
    said = " ".join((printed.out + printed.err).split())
    assert "100 of the 400 rows are copies of others" in said
    assert "Column 'leak' all but determines the target 'c'" in said
    assert "a quick model of 'b'" in said
    assert "--time cannot go with several targets, so measure" in said

    table[:20].assign(c=table["c"] + 9).to_csv("later.csv", index=False)
    assert main(["check", "model", "later.csv", "--json"]) == 1
    assert "c" in json.loads(words(capsys))["drifted_columns"]


def test_a_target_that_is_nearly_always_zero_gives_no_verdict_on_volumes():
    table = correlated(150).assign(claim=np.arange(150) % 50 == 0).astype(float)
    model = deploy.fit(table, target=["a", "claim"], method=FAST, max_intervals=1)
    said = " ".join([*model.evaluation.summary, *model.evaluation.findings])
    assert "'claim' is 0 in so many rows" in said
    assert "no-model" not in said


SEVERAL, UNION = "--target a --target b", "--max-intervals 2"
IN_TIME = ["--time x", "--horizon 2", "--series x"]
FOR_ONE_TARGET = ["--all-rows", "--target-min 0", "--target-max 9", "--allow-negative", UNION]


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        *((UNION, flag) for flag in [*IN_TIME, "--method cqr", "--shape box"]),
        *((SEVERAL, flag) for flag in [*IN_TIME, *FOR_ONE_TARGET, "--method auto-effort-even"]),
        ("", "--max-intervals 0"),
    ],
)
def test_what_cannot_go_together_is_refused_before_the_file_is_read(option, flag, capsys):
    open("empty.csv", "w").close()
    assert main(["fit", "empty.csv", *shlex.split(f"{option} {flag}")]) == 2
    assert flag.split()[0] in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lower_a", {"target": TARGETS}),
        ("inside", {"target": TARGETS}),
        ("upper_2", {"target": "a", "max_intervals": 2}),
    ],
)
def test_a_feature_cannot_have_the_name_of_an_output(name, options):
    with pytest.raises(InputError, match=f"predictions get a column '{name}'"):
        deploy.fit(correlated(50).rename(columns={"x": name}), **options)


def test_an_estimators_own_settings_are_refused_alike(union, region):
    with pytest.raises(InputError, match="--time cannot go with --max-intervals"):
        deploy.fit(two_modes(9), method=AutoEffOrt(max_intervals=2), time="x")
    with pytest.raises(InputError, match="MultiEffOrt needs several targets"):
        deploy.fit(two_modes(9), method=MultiEffOrt())
    with pytest.raises(InputError, match="--side cannot go with several targets"):
        deploy.predict(region[0], correlated(9), side="upper")
    for model, _ in (union, region):
        with pytest.raises(InputError, match="effort update cannot go with"):
            deploy.update(model, correlated(9))
