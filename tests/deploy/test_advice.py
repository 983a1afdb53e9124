"""Advice is given only where it works, so each test here follows it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deploy.sales import sales
from deploy.tables import HOSTILE, advised_flag, coverage, districts, on, warnings_of, words

from effort import deploy
from effort.cli.main import main
from effort.cli.trust import print_evaluation
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fit(table, **settings):
    return deploy.fit(table, **{"target": "price", "method": on("area")} | settings)


def finding(model_or_evaluation, about):
    findings = getattr(model_or_evaluation, "evaluation", model_or_evaluation).findings
    return next((each for each in findings if about in each), "")


def line(rows, seed=0, noise=lambda area: 15):
    rng = np.random.default_rng(seed)
    area = rng.uniform(30, 200, rows)
    return pd.DataFrame({"area": area, "price": 3 * area + noise(area) * rng.normal(size=rows)})


def daily(rows, noise):
    days = pd.date_range("2020-01-01", periods=rows)
    return line(rows, noise=lambda _: noise(np.arange(rows) / rows)).assign(day=days)


@pytest.mark.parametrize("rare_values", [1, 300])
def test_groups_are_not_advised_where_some_would_get_infinite_intervals(rare_values):
    table = districts(2500)
    table.loc[: rare_values - 1, "the district"] = [f"hamlet {n}" for n in range(rare_values)]
    weak = finding(fit(table), f"the district = {HOSTILE}")
    assert (bool(weak), "--group" in weak) == (True, False)
    grouped = fit(table, group="the district", test_share=0)
    assert np.isinf(deploy.predict(grouped, table)["upper"]).any()


def test_a_second_group_is_kept_by_joining_the_columns_if_the_rows_suffice():
    def with_kinds(table, kinds):
        return table.assign(kind=[f"kind {row % kinds}" for row in range(len(table))])

    table = with_kinds(districts(3000), 2)
    assert "joins 'the district' to 'kind'" in finding(fit(table, group="kind"), HOSTILE)
    joined = fit(table.assign(both=table["kind"] + table["the district"]), group="both")
    assert joined.evaluation.findings == ()
    too_few = finding(fit(with_kinds(table, 12), group="kind"), HOSTILE)
    assert too_few.endswith("Do not rely on the intervals of such rows.")


def test_the_even_method_covers_the_hard_rows():
    table, new = (
        line(rows, seed, lambda area: area**3 / 1e5) for rows, seed in ((700, 0), (2000, 1))
    )
    flag, method = advised_flag(finding(fit(table), "prediction = "))
    model = fit(table, method=method)
    assert (flag, model.evaluation.findings) == ("--method", ())
    assert coverage(deploy.predict(model, new[new["area"] > 160]), "price").mean() > 0.8


@pytest.mark.parametrize("all_rows", [False, True])
def test_time_is_advised_where_the_latest_rows_are_weak(all_rows):
    table = daily(2500, lambda age: np.where(age > 0.6, 60, 5))
    weak = finding(fit(table[:2000], all_rows=all_rows), "day = ")
    assert (advised_flag(weak), "in place of --all-rows" in weak) == (["--time", "day"], all_rows)
    assert "effort update" in weak
    model = deploy.update(fit(table[:2000], time="day"), table[1600:2000])
    assert coverage(deploy.predict(model, table[2000:]), "price").mean() > 0.85


def test_time_is_not_advised_where_only_old_rows_are_weak():
    weak = finding(fit(daily(2000, lambda age: np.where(age < 0.25, 60, 5))), "day = ")
    assert weak.endswith(" rows.")


def test_an_update_is_advised_for_later_rows_and_restores_their_coverage():
    table = daily(1500, lambda age: np.where(age > 0.55, 45, 15))
    model = fit(table[:1000], time="day")
    assert "effort update" in finding(model, "significantly below")
    updated = deploy.update(model, table[800:1000])
    assert coverage(deploy.predict(updated, table[1000:]), "price").mean() > 0.85


def test_no_update_is_advised_for_rows_that_were_held_out_at_random():
    table = line(500)
    test_rows = np.random.default_rng([0, 1]).permutation(500)[:100]
    table.loc[test_rows, "price"] += 30
    short = finding(fit(table), "significantly below")
    assert ("effort check" in short, "update" in short) == (True, False)


def test_infinite_intervals_have_the_remedy_of_their_cause(caplog):
    table = line(500).assign(kind=["a", "b"] * 245 + ["rare"] * 10)
    assert "Merge the rare values of 'kind'" in finding(fit(table, group="kind"), "infinite")
    assert finding(fit(table.replace("rare", "a"), group="kind"), "infinite") == ""
    model = fit(table)
    for level, is_advised in ((0.999, True), (0.99, False)):
        caplog.clear()
        with caplog.at_level("INFO", "effort.deploy"):
            deploy.predict(model, table, confidence_level=level)
        assert ("Raise --alpha" in caplog.text) == is_advised


@pytest.mark.parametrize("rows", [2, 10, 19])
def test_too_few_rows_have_just_the_remedies_that_work(rows):
    def works(**settings):
        try:
            return bool(fit(line(rows), **settings))
        except InputError:
            return False

    with pytest.raises(InputError, match="Too few rows") as refusal:
        fit(line(rows))
    assert ("--test-share 0" in str(refusal.value)) == works(test_share=0)
    assert ("raise --alpha" in str(refusal.value)) == works(confidence_level=0.5)


def test_intervals_that_are_no_narrower_than_the_no_model_range_are_called_so(capsys):
    table = line(400).assign(price=lambda t: t["price"] + (t["area"] - 115) ** 2 - 3 * t["area"])
    said = r"The intervals are (no|hardly) narrower than the no-model range.*try the default method"
    model = fit(table)
    assert re.search(said, model.evaluation.findings[0])
    print_evaluation(deploy.check(model, table, report="page.html"), [])
    page = Path("page.html").read_text(encoding="utf-8")
    assert re.search(said, re.search(r'<section id="verdict".*?</section>', page, re.S)[0])
    assert re.search(said, words(capsys))
    assert finding(fit(table, method="auto-effort-fast"), "narrower") == ""
    more = table.assign(bend=(table["area"] - 115) ** 2)
    assert finding(fit(more, method=on("area", "bend")), "narrower") == ""


def test_earlier_values_narrow_the_intervals_of_a_series():
    shocks = np.random.default_rng(0).normal(size=1000)
    table = daily(1000, lambda _: 0).assign(price=pd.Series(shocks).ewm(alpha=0.2).mean())
    assert "earlier values of 'price'" in finding(fit(table, time="day"), "narrower")
    with_last = table.assign(last=table["price"].shift())[1:]
    assert finding(fit(with_last, time="day", method=on("last")), "narrower") == ""


def test_the_flag_that_marks_unfamiliar_rows_is_advised_only_without_it(saved):
    new = sales(2, seed=1).drop(columns="price").assign(zone=["moon", "centre"])
    (without,) = warnings_of(deploy.predict, saved[0], new)[1]
    result, (with_it,) = warnings_of(deploy.predict, saved[0], new, unfamiliar=True)
    assert ("--unfamiliar" in without, "--unfamiliar" in with_it) == (True, False)
    assert list(result["unfamiliar"]) == [True, False]


def test_a_second_check_keeps_the_first_page_or_says_that_it_replaced_it(saved, capsys):
    sales(1, seed=1).to_csv("new.csv", index=False)
    Path("new.check.html").write_text(first := 'id="model-report"')
    assert main(["check", str(saved[1]), "new.csv"]) == 0
    assert "Report: new.check-2.html" in words(capsys)
    assert Path("new.check.html").read_text() == first
    again = warnings_of(deploy.check, saved[0], "new.csv", report="new.check.html")[1]
    assert again == ["Replaced the earlier report in new.check.html."]
