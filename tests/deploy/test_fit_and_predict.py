import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deploy.sales import sales, write_in_german
from sklearn.dummy import DummyRegressor

from effort import SplitCP, deploy
from effort.cli import trust
from effort.cli.main import main
from effort.errors import InputError

OUTPUTS = ["prediction", "lower", "upper"]


@pytest.fixture
def model(saved):
    return saved[0]


def quick_fit(table=None, **settings):
    table = sales().drop(columns="id") if table is None else table
    return deploy.fit(table, method=SplitCP(DummyRegressor()), **{"target": "price"} | settings)


def test_intervals_cover_new_rows_and_use_the_features(model):
    result = deploy.predict(model, sales(2000, seed=1))
    # With 60 calibration rows, coverage has a standard deviation of 0.04.
    assert 0.8 < result["price"].between(result["lower"], result["upper"]).mean() < 0.99
    assert (result["upper"] - result["lower"]).mean() < result["price"].std()
    assert (model.target, model.features) == ("price", ["sold", "zone", "area", "tax"])


def test_held_out_rows_serve_neither_learning_nor_calibration():
    class Recorder(SplitCP):
        def fit_conformalize(self, X, y):
            self.seen = set(y)
            return super().fit_conformalize(X, y)

    table = sales().drop(columns="id")
    model = deploy.fit(table, target="price", method=Recorder(DummyRegressor()))
    unseen = deploy.predict(model, table[~table["price"].isin(model.estimator.seen)])
    assert model.evaluation.rows == len(unseen) == 60
    assert (
        model.evaluation.coverage
        == unseen["price"].between(unseen["lower"], unseen["upper"]).mean()
    )
    assert model.evaluation.length == pytest.approx((unseen["upper"] - unseen["lower"]).mean())


def test_each_setting_changes_the_result():
    usual = quick_fit().evaluation
    assert quick_fit().evaluation == usual
    assert quick_fit(random_state=1).evaluation != usual
    assert quick_fit(confidence_level=0.5).evaluation.length < usual.length
    assert quick_fit(test_share=0.5).evaluation.rows == 150
    assert quick_fit(test_share=0).evaluation is None
    low = sales()["price"].min()
    bounded = quick_fit(confidence_level=0.98, target_bounds=(low, None))
    assert deploy.predict(bounded, sales(3))["lower"].min() == low


def test_too_few_rows_are_refused_with_the_number_that_is_enough():
    table = sales()[["tax", "price"]]
    with pytest.raises(InputError, match="Too few rows: 21, where 90% intervals need 22"):
        quick_fit(table[:21])
    assert np.isfinite(quick_fit(table[:22]).evaluation.length)


def test_any_file_gives_the_intervals_of_the_same_rows(model):
    new = sales(30, seed=2)
    expected = deploy.predict(model, new)[OUTPUTS]
    write_in_german(new, "german.csv")
    new[new.columns[::-1]].rename(columns=str.upper).to_csv("reversed.csv", index=False)
    new.drop(columns=["id", "price"]).to_excel("new.xlsx", index=False)
    for path in ("german.csv", "reversed.csv", "new.xlsx"):
        pd.testing.assert_frame_equal(deploy.predict(model, path)[OUTPUTS], expected)


def test_an_ambiguous_row_is_read_as_in_training(model):
    Path("new.csv").write_text("sold;zone;area;tax\n01.02.2024;None;-1;1.200\n")
    meant = {"sold": ["2024-02-01"], "zone": ["None"], "area": [np.nan], "tax": [1200]}
    expected = deploy.predict(model, pd.DataFrame(meant))[OUTPUTS]
    pd.testing.assert_frame_equal(deploy.predict(model, "new.csv")[OUTPUTS], expected)


def test_the_code_page_of_training_serves_new_files():
    table = sales()[["zone", "price"]].replace("centre", "Plzeň")
    table.to_csv("czech.csv", index=False, encoding="cp1250")
    model = quick_fit("czech.csv", encoding="cp1250")
    assert "Plzeň" in set(deploy.predict(model, "czech.csv")["zone"])


def test_a_table_without_a_header_goes_by_position():
    table = sales()[["price", "area", "tax"]]
    table.to_csv("bare.csv", header=False, index=False)
    table[["area", "tax"]].to_csv("features.csv", header=False, index=False)
    table[["tax"]].to_csv("short.csv", header=False, index=False)
    with pytest.warns(deploy.DataWarning, match="no header"):  # noqa: PT031
        model = deploy.fit("bare.csv", target="1", method="cqr")
        with_target, without = (
            deploy.predict(model, name) for name in ("bare.csv", "features.csv")
        )
    pd.testing.assert_frame_equal(with_target[OUTPUTS], without[OUTPUTS])
    with pytest.raises(InputError, match="1 column and no header"):
        deploy.predict(model, "short.csv")


def test_every_input_row_gets_one_output_row(model):
    lines = ["sold,zone,area,tax,price", ",centre,50,900,", ",,,,", "2024-05-01,Total,70,900,1"]
    Path("new.csv").write_text("\n".join(lines))
    with pytest.warns(deploy.DataWarning, match="never saw, such as 'Total' at line 4"):
        result = deploy.predict(model, "new.csv")
    assert list(result["zone"]) == ["centre", "", "Total"]
    assert np.isfinite(result[OUTPUTS]).all(axis=None)


def test_a_dataframe_keeps_its_index_and_is_not_changed(model):
    new = sales(5).set_axis([9, 9, 3, 1, 2]).assign(lower="mine")
    before = new.copy()
    with pytest.warns(deploy.DataWarning, match="lower_input"):
        result = deploy.predict(model, new)
    pd.testing.assert_frame_equal(new, before)
    assert list(result.index) == [9, 9, 3, 1, 2]
    assert list(result.columns[-4:]) == ["lower_input", *OUTPUTS]
    assert deploy.predict(model, sales(5)[:0]).empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sold,zone,aera,tax\n2024-01-01,None,5,5", "missing column 'area'. Did you mean 'aera'"),
        ("2024-01-01,None,5,5\n2024-01-01,None,6,7", "no header"),
        ("sold,zone,area,tax\n2024-01-01,None,big,5", "'big' at line 2"),
        ("sold,zone,area,tax\n01/13/2024,None,5,5", "order dmy.*'01/13/2024'.*--date-order mdy"),
        ("sold,zone,area,tax\n450,None,5,5", "holds dates.*'450'"),
        ("sold,zone,area,tax\n2024-01-01,None,5,5%", "'tax' is in %"),
        ("sold,zone,area,tax,tax\n2024-01-01,None,5,5,6", "several columns are named 'tax'"),
    ],
)
def test_rows_that_do_not_fit_the_model_are_refused(model, text, cause):
    Path("new.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        deploy.predict(model, "new.csv", out="out.csv")
    assert not Path("out.csv").exists()


def test_written_cells_stay_text(model):
    notes = ["=1+1", "@SUM(A1)", "-2+3", "-1,200.50", "007", 'a "b",\nc']
    sales(6).assign(**{"=note": notes}).to_csv("new.csv", index=False)
    result = deploy.predict(model, "new.csv", out="out.csv")
    with Path("out.csv").open(newline="") as stream:
        written = list(csv.DictReader(stream))
    assert [row["'=note"] for row in written] == ["'=1+1", "'@SUM(A1)", "'-2+3", *notes[3:]]
    assert [float(row["upper"]) for row in written] == list(result["upper"])
    deploy.predict(model, "new.csv", out="out.parquet")
    assert list(pd.read_parquet("out.parquet")["=note"]) == notes


@pytest.mark.parametrize("command", [["predict"], ["check", "--json"]])
def test_only_a_slow_command_says_what_it_is_doing(command, saved, monkeypatch, capsys):
    sales(30, seed=2).to_csv("new.csv", index=False)
    for is_slow in (True, False):

        class Timer:
            def __init__(self, seconds, call, arguments, options, is_slow=is_slow):
                assert seconds < 2
                self.start = lambda: is_slow and call(*arguments, **options)
                self.cancel = lambda: None

        monkeypatch.setattr(trust, "Timer", Timer)
        assert main([*command, str(saved[1]), "new.csv"]) == 0
        printed = capsys.readouterr()
        assert printed.err == ("Loading the model ...\n" if is_slow else "")
        assert "Loading" not in printed.out


def test_the_commands_go_from_a_file_to_a_file(capsys):
    sales().to_csv("sales.csv", index=False)
    fit = ["fit", "sales.csv", "--target", "price", "--method", "effort", "--alpha", "0.07"]
    assert main(fit) == 0
    printed, model = capsys.readouterr(), deploy.load("model")
    assert f"On 60 held-out rows: coverage {model.evaluation.coverage:.3f}" in printed.out
    assert "Warning: Left out column 'id'" in printed.err
    assert model.confidence_level == 0.93

    assert main(["predict", "model", "sales.csv"]) == 0
    assert main(["predict", "model", "sales.csv", "--alpha", "0.5", "--out", "half.tsv"]) == 0
    usual, half = pd.read_csv("sales.predictions.csv"), pd.read_csv("half.tsv", sep="\t")
    assert list(usual) == [*sales(), *OUTPUTS]
    assert (half["upper"] < usual["upper"]).all()

    for command, cause in [
        (fit, "--overwrite"),
        (["predict", "model", "sales.csv", "--out", "sales.csv"], "is the input"),
        (["predict", "absent", "sales.csv"], "no model in absent"),
    ]:
        assert main(command) == 2
        assert cause in capsys.readouterr().err
