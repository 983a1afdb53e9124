"""Which rows an update counts: each once, whenever its label comes, and by its unit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deploy.sales import sales
from sklearn.dummy import DummyRegressor
from sklearn.tree import DecisionTreeRegressor

from effort import SplitCP, deploy
from effort.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASE = Path(__file__).parent / "release_0_2"


def fit(table, **settings):
    return deploy.fit(table, target="y", method=SplitCP(DummyRegressor()), test_share=0, **settings)


def evidence(model):
    return len(model.estimator.calibration_.scores)


def noise(rows, seed):
    x, y = np.random.default_rng(seed).normal(size=(2, rows))
    return pd.DataFrame({"x": x, "y": y})


def covered(model, rows):
    result = deploy.predict(model, rows)
    return result["y"].between(result["lower"], result["upper"])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_growing_file_counts_each_row_once_whatever_its_format(suffix):
    table = noise(400, 0).assign(kind=["a", None, "b", "a"] * 100)
    table.loc[::7, "x"] = np.nan
    fit(table[:200], out="model")
    shuffled = table[:300].sample(frac=1, random_state=0)
    getattr(shuffled, "to_excel" if suffix == "xlsx" else "to_csv")(f"all.{suffix}", index=False)
    with pytest.warns(deploy.DataWarning, match="Skipped 200 rows"):
        model = deploy.update("model", f"all.{suffix}", out="second")
    assert evidence(model) == 160
    assert "flatters" in deploy.check(model, table[200:300]).findings[0]
    assert evidence(deploy.update("second", table[250:])) == 260
    for again in (table[:200], table[200:300]):
        with pytest.raises(InputError, match="already counted every one"):
            deploy.update(model, again)


def test_rows_that_repeat_by_chance_all_count_and_a_growing_file_of_them_once():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.integers(2, size=700), "y": rng.poisson(3, 700)})
    model = fit(table[:500])
    assert evidence(deploy.update(model, table[500:])) == 350
    assert evidence(deploy.update(model, table)) == 350


def test_late_labels_count_once_and_draw_a_warning_if_small_ones_come_sooner():
    day = np.repeat(np.arange(140), 14)
    took = 4 * np.random.default_rng(0).lognormal(0, 0.5, len(day))
    table, hits = pd.DataFrame({"day": day, "x": day % 2, "y": took}), []
    model = fit(table[day < 80], time="day", drop=["day"])
    before, never = evidence(model), covered(model, table[day >= 84]).mean()
    with pytest.warns(deploy.DataWarning, match="sooner for smaller values of 'y'"):  # noqa: PT031
        for today in range(84, 140, 4):
            model = deploy.update(model, table[day + took <= today])
            hits += list(covered(model, table[(today <= day) & (day < today + 4)]))
    assert evidence(model) - before == np.sum((day >= 80) & (day + took <= 136))
    assert np.mean(hits) > never - 0.02


def test_labels_that_are_late_at_random_draw_no_warning(recwarn):
    table = noise(900, 0).assign(day=np.arange(900))
    model = deploy.update(fit(table[:500], time="day"), table[500::2])
    assert evidence(deploy.update(model, table)) == 550
    assert not [each for each in recwarn if "sooner" in str(each.message)]


@pytest.mark.parametrize(("first_day", "has_drifted"), [(400, False), (501, True)])
def test_the_order_of_days_shows_drift_only_if_no_labels_came_late(first_day, has_drifted):
    model = fit(noise(500, 0).assign(day=np.arange(500)), time="day", drop=["day"])
    falling = noise(200, 1).sort_values("y", ascending=False).assign(day=first_day + np.arange(200))
    assert bool(deploy.update(model, falling).estimator.calibrator_.drifted) == has_drifted


def test_the_models_unit_column_is_read():
    def patients(first, count):
        who = np.repeat(first + np.arange(count), 12)
        level = np.random.default_rng(first).normal(size=count).repeat(12)
        table = noise(len(who), first + 1)
        return table.assign(who=who, y=level + table["y"] / 10)

    model, new = fit(patients(0, 100), unit="who"), patients(1000, 300)
    for first in range(2000, 2050, 10):
        updated = deploy.update(model, patients(first, 4))
        assert updated.estimator.calibrator_.evidence() == 34
        assert covered(updated, new).mean() > covered(model, new).mean() - 0.05


def test_a_label_beyond_the_users_own_limit_is_reported():
    model = fit(noise(100, 0), target_bounds=(-5, None))
    with pytest.warns(deploy.DataWarning, match="'y' is below -5 in 1 row"):
        assert evidence(deploy.update(model, noise(1, 1).assign(y=-6))) == 31


def test_check_seldom_cries_wolf_after_updates():
    alarms = []
    for seed, shift in enumerate([0, 4] * 10):
        model = fit(noise(400, seed))
        for batch in range(8 if shift else 1):
            model = deploy.update(model, noise(60, 100 + 10 * seed + batch).eval("y = y + @shift"))
        later = noise(1000, 1000 + seed).eval("y = y + @shift")
        alarms.append(deploy.check(model, later).below_promise)
    assert sum(alarms) <= 1


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASE.glob("*updated")))
def test_a_model_that_release_0_2_updated_can_be_updated_further(name):
    model, later = deploy.load(RELEASE / name), sales(400, seed=7)
    later = later.assign(shop=100 + later.pop("id") % 100, sold=pd.Timestamp("2026-11-01"))
    before = deploy.predict(model, later)
    model = deploy.update(model, later[:2], out="updated")
    assert deploy.predict("updated", later).equals(after := deploy.predict(model, later))
    assert np.isfinite(after["upper"] - before["upper"]).all()
    result = deploy.predict(deploy.update(model, later[:200]), later[200:])
    assert result["price"].between(result["lower"], result["upper"]).mean() > 0.8


def test_a_model_of_release_0_2_still_refuses_its_own_rows():
    table = sales(200).assign(shop=lambda table: table.pop("id") % 30)
    with pytest.raises(InputError, match="rows that the model learned from"):
        deploy.update(RELEASE / "groups", table)
    with pytest.warns(deploy.DataWarning, match="Skipped 158 rows"):
        deploy.update(RELEASE / "time", table)


@pytest.mark.parametrize("settings", [{}, {"time": "day"}], ids=["at random", "in time"])
def test_old_rows_that_return_with_changed_values_draw_a_warning(settings, recwarn):
    table = noise(900, 0).assign(day=np.arange(900))
    method = SplitCP(DecisionTreeRegressor(random_state=0))
    model = deploy.fit(table[:600], target="y", method=method, **settings)
    deploy.update(model, table)
    deploy.update(model, noise(900, 1).assign(day=600 + np.arange(900)))
    assert not [each for each in recwarn if "changed values" in str(each.message)]
    with pytest.warns(deploy.DataWarning, match="old rows with changed values"):
        deploy.update(model, table.round(4))


def test_check_knows_the_rows_of_every_update():
    first, second = noise(100, 1), noise(100, 2)
    model = deploy.update(deploy.update(fit(noise(200, 0)), first), second)
    assert "100 have already been counted" in deploy.check(model, first).findings[0]
    assert not [each for each in deploy.check(model, noise(100, 3)).findings if "counted" in each]


def test_the_updates_of_release_0_2_are_not_called_significant_drift(caplog):
    caplog.set_level("INFO", "effort.deploy")
    deploy.update(RELEASE / "updated", sales(3, seed=7).rename(columns={"id": "shop"}))
    assert "0.2" in caplog.text
    assert "drifted significantly" not in caplog.text


def test_old_rows_that_return_under_other_units_draw_a_warning():
    table = noise(600, 0).assign(who=np.arange(600) // 5)
    with pytest.warns(deploy.DataWarning, match="old rows with changed values"):
        deploy.update(fit(table, unit="who"), table.assign(who="P" + table["who"].astype(str)))
