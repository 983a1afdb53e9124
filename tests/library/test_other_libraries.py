"""Our intervals against MAPIE's and crepes's, and our regressor inside them."""

import numpy as np
import pytest
from crepes import ConformalRegressor, WrapRegressor
from library.samples import covered, heteroscedastic
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression

from effort import CQR, EffOrt, LocallyWeightedCP, QAERegressor, SplitCP

LEARN, CALIBRATE, TEST = (heteroscedastic(rows, seed) for seed, rows in enumerate([300, 250, 400]))


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95])
def test_split_cp_equals_mapie(level):
    model = LinearRegression().fit(*LEARN)
    theirs = SplitConformalRegressor(model, confidence_level=level).conformalize(*CALIBRATE)
    ours = SplitCP(model, prefit=True, confidence_level=level).conformalize(*CALIBRATE)
    assert ours.predict_interval(TEST[0]) == pytest.approx(
        theirs.predict_interval(TEST[0])[1][..., 0]
    )


def test_cqr_equals_mapie():
    models = [
        GradientBoostingRegressor(
            loss="quantile", alpha=alpha, n_estimators=20, random_state=0
        ).fit(*LEARN)
        for alpha in (0.05, 0.95, 0.5)
    ]
    theirs = ConformalizedQuantileRegressor(models, confidence_level=0.9, prefit=True).conformalize(
        *CALIBRATE
    )
    points, intervals = theirs.predict_interval(TEST[0], symmetric_correction=True)
    ours = CQR(models, prefit=True).conformalize(*CALIBRATE)
    assert ours.predict_interval(TEST[0]) == pytest.approx(intervals[..., 0])
    assert ours.predict(TEST[0]) == pytest.approx(points)


def test_locally_weighted_equals_crepes():
    ours = LocallyWeightedCP(LinearRegression(), RandomForestRegressor(10), random_state=0)
    ours.fit(*LEARN).conformalize(*CALIBRATE)
    centre, scale = ours.estimator_.predict, ours.scale_estimator_.predict
    theirs = ConformalRegressor().fit(
        CALIBRATE[1] - centre(CALIBRATE[0]), sigmas=scale(CALIBRATE[0])
    )
    expected = theirs.predict_int(centre(TEST[0]), sigmas=scale(TEST[0]), confidence=0.9)
    assert ours.predict_interval(TEST[0]) == pytest.approx(expected)


def test_qae_regressor_inside_mapie_and_crepes_is_effort():
    ours = (
        EffOrt(QAERegressor(random_state=0))
        .fit(*LEARN)
        .conformalize(*CALIBRATE)
        .predict_interval(TEST[0])
    )
    mapie = (
        SplitConformalRegressor(QAERegressor(random_state=0), prefit=False)
        .fit(*LEARN)
        .conformalize(*CALIBRATE)
    )
    crepes = WrapRegressor(QAERegressor(random_state=0))
    crepes.fit(*LEARN)
    crepes.calibrate(*CALIBRATE)
    assert mapie.predict_interval(TEST[0])[1][..., 0] == pytest.approx(ours)
    assert crepes.predict_int(TEST[0], confidence=0.9) == pytest.approx(ours)
    assert np.mean(covered(TEST[1], ours)) > 0.85
