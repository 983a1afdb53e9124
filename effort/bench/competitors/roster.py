"""All who can compete: our methods, the user's own, and the peers from other libraries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

from effort.bench.competitors.paper_settings import preset_parameters
from effort.errors import InputError
from effort.methods.names import BUILT_IN, NamedMethod
from effort.user_methods.definition import CustomMethod
from effort.user_methods.lookup import Method, describe_own_methods, find_methods

_HERE = "effort.bench.competitors"
_MODELS = f"{_HERE}.peer_models"


@dataclass(frozen=True)
class NamedPeer(NamedMethod):
    """A peer, with the libraries of the extra ``peers`` that its module imports."""

    libraries: tuple[str, ...] = ("mapie", "crepes")
    runs_our_models: bool = False


PEERS = {
    "catboost-scale": NamedPeer(
        "CatBoost, normalized by the scale that it predicts, on y or log y",
        f"{_HERE}.catboost_peers:CatBoostScale",
        "#000000",
        libraries=("catboost",),
    ),
    "catboost-cqr": NamedPeer(
        "CQR on CatBoost's out-of-fold errors, on y or log y",
        f"{_HERE}.catboost_peers:CatBoostCQR",
        "#2C2C2C",
        libraries=("catboost",),
    ),
    "catboost-cqr-all-rows": NamedPeer(
        "catboost-cqr, calibrated out of fold; all rows train and calibrate",
        f"{_HERE}.catboost_peers:CatBoostCQRAllRows",
        "#3A4A3A",
        libraries=("catboost",),
    ),
    "mapie-cv-plus": NamedPeer(
        "MAPIE CV+ on LightGBM; all rows train and calibrate",
        f"{_HERE}.cv_plus:MapieCVPlus",
        "#4B5A6B",
        libraries=("mapie",),
    ),
    "chr": NamedPeer(
        "conformal histogram regression (Sesia and Romano 2021) on a quantile forest",
        f"{_HERE}.conformal_histograms:ConformalHistograms",
        "#6B5A4B",
        libraries=(),
    ),
    "mapie-split": NamedPeer(
        "MAPIE split CP on HistGradientBoosting", f"{_MODELS}:MapieSplit", "#444444"
    ),
    "mapie-split-mae": NamedPeer(
        "MAPIE split CP on HistGradientBoosting with absolute error, 300 rounds",
        f"{_MODELS}:MapieSplitAbsoluteError",
        "#5C5C5C",
    ),
    "mapie-cqr": NamedPeer(
        "MAPIE CQR on HistGradientBoosting, symmetric correction", f"{_MODELS}:MapieCQR", "#747474"
    ),
    "crepes-forest": NamedPeer(
        "crepes on a random forest, normalized by the variance of its trees",
        f"{_MODELS}:CrepesForest",
        "#8C8C8C",
    ),
    "forest-cqr": NamedPeer("CQR on quantile-forest", f"{_MODELS}:ForestCQR", "#A4A4A4"),
}
SERIES_PEERS = {
    "statsforecast-ets": NamedPeer(
        "forecasting: statsforecast's AutoETS, with its conformal intervals",
        f"{_HERE}.series.ets:StatsforecastETS",
        "#1B1B3A",
        libraries=("statsforecast",),
    ),
    "mlforecast-lightgbm": NamedPeer(
        "forecasting: mlforecast with LightGBM, and its conformal intervals",
        f"{_HERE}.series.boosted:MLForecastLightGBM",
        "#2F6B4F",
        libraries=("mlforecast",),
    ),
    "mapie-aci": NamedPeer(
        "forecasting: MAPIE's ACI with LightGBM, on our history columns",
        f"{_HERE}.series.aci:MapieACI",
        "#4477AA",
        libraries=("mapie",),
        runs_our_models=True,
    ),
    **{
        name + "-log" * log: NamedPeer(
            f"forecasting: {forecast}, with rescaled recent errors of {'log ' * log}y",
            f"{_HERE}.series.simple:RescaledErrors",
            colours[log],
            options={"seasonal": name == "seasonal", "log": log},
            libraries=(),
        )
        for name, forecast, colours in (
            ("last-value", "the last value", ("#777777", "#BBBBBB")),
            ("seasonal", "the value a season ago", ("#8A6D3B", "#C9B079")),
        )
        for log in (False, True)
    },
}
_WITH_OUR_MODELS: dict[str, Any] = {"libraries": (), "runs_our_models": True}
UNION_PEERS = {
    "one-interval": NamedPeer(
        "unions: AutoEffOrt's single interval", "effort:AutoEffOrt", "#7A7A9A", **_WITH_OUR_MODELS
    ),
    "cti": NamedPeer(
        "unions: conformal thresholded intervals (Luo and Zhou 2025) on a quantile forest",
        f"{_HERE}.thresholded_intervals:ThresholdedIntervals",
        "#B5B5B5",
        libraries=(),
    ),
}
REGION_PEERS = {
    "bonferroni-auto-effort": NamedPeer(
        "regions: a box of AutoEffOrt's intervals, which share alpha equally",
        f"{_HERE}.bonferroni:Bonferroni",
        "#6A6A8A",
        options={"ours": True},
        **_WITH_OUR_MODELS,
    ),
    "bonferroni-catboost": NamedPeer(
        "regions: a box of catboost-cqr's intervals, which share alpha equally",
        f"{_HERE}.bonferroni:Bonferroni",
        "#3C3C3C",
        options={"ours": False},
        libraries=("catboost",),
    ),
    "global-ellipsoid": NamedPeer(
        "regions: one covariance of the errors, around MultiEffOrt's centres",
        f"{_HERE}.ellipsoids:CovarianceEllipsoid",
        "#B0B0B0",
        options={"local": False},
        **_WITH_OUR_MODELS,
    ),
    "local-ellipsoid": NamedPeer(
        "regions: the nearest neighbours' covariance (Messoudi et al. 2022), around the same",
        f"{_HERE}.ellipsoids:CovarianceEllipsoid",
        "#8B7A6B",
        options={"local": True},
        **_WITH_OUR_MODELS,
    ),
}
ALL_PEERS = PEERS | SERIES_PEERS | UNION_PEERS | REGION_PEERS
ON_ALL_ROWS = {
    "auto-effort-all-rows": replace(
        BUILT_IN["auto-effort"],
        description="AutoEffOrt, with fit_cross_conformalize: all rows train and calibrate",
        colour="#A50F15",
    ),
    "auto-effort-even-all-rows": replace(
        BUILT_IN["auto-effort-even"],
        description="AutoEffOrt(even_coverage=True), with fit_cross_conformalize",
        colour="#EE3377",
    ),
}
"""Variants that only a benchmark names: elsewhere, using all rows is an option of any method."""
OURS = BUILT_IN | ON_ALL_ROWS
OUR_UNIONS = {
    "auto-effort-union": NamedMethod(
        "unions: AutoEffOrt(max_intervals=3)", "effort:AutoEffOrt", "#E8601C", {"max_intervals": 3}
    )
}
OUR_REGIONS = {
    f"multi-effort-{shape}": NamedMethod(
        f'regions: MultiEffOrt(shape="{shape}")', "effort:MultiEffOrt", colour, {"shape": shape}
    )
    for shape, colour in (("box", "#0077BB"), ("ellipsoid", "#009988"), ("free", "#EE7733"))
}
_ALL_OF_OURS = OURS | OUR_UNIONS | OUR_REGIONS
COMPETITORS = _ALL_OF_OURS | ALL_PEERS
INSTALL_HINT = "in effort's folder, run pip install '.[peers]'"


def missing_libraries(name: str) -> list[str]:
    """The optional libraries that a built-in method or peer needs, and that are not installed."""
    needed = ALL_PEERS[name].libraries if name in ALL_PEERS else ()
    return [library for library in needed if not find_spec(library)]


def uses_all_rows(name: str) -> bool:
    """Whether it takes training and calibration rows as one, in ``fit_cross_conformalize``."""
    return name in ON_ALL_ROWS or name in ("catboost-cqr-all-rows", "mapie-cv-plus")


def find_competitors(
    references: Iterable[str], custom: Mapping[str, CustomMethod], predicts: str = "intervals"
) -> list[Method]:
    """Return the methods of these names or Python files, or raise `InputError`."""
    methods = find_methods(references, custom, built_in=COMPETITORS, predicts=predicts)
    for method in methods:
        if missing := missing_libraries(method.name):
            raise InputError(f"{method.name} needs {' and '.join(missing)}: {INSTALL_HINT}")
    return methods


def build_competitor(
    method: Method,
    *,
    preset: str,
    confidence_level: float,
    random_state: int,
    predicts: str = "intervals",
) -> Any:
    """Return a new, unfitted model."""
    if method.name not in BUILT_IN and (named := COMPETITORS.get(method.name)):
        return named.make(confidence_level=confidence_level, random_state=random_state)
    model = method.build(
        confidence_level=confidence_level, random_state=random_state, predicts=predicts
    )
    if method.built_in is None:
        return model
    parameters = preset_parameters(method.built_in, preset)
    if method.custom:
        parameters.pop("estimator", None)  # the user's regressor stays
    return model.set_params(**parameters)


def describe_methods(custom: Mapping[str, CustomMethod]) -> list[tuple[str, str, str]]:
    """Return the origin, name and description of every method. No file is executed."""
    rows = [("built in", name, named.description) for name, named in _ALL_OF_OURS.items()]
    rows += [
        (
            "peer, not installed" if missing_libraries(name) else "peer",
            name,
            ALL_PEERS[name].description,
        )
        for name in sorted(ALL_PEERS, key=lambda name: bool(missing_libraries(name)))
    ]
    return rows + [(origin, name, text) for name, origin, text in describe_own_methods(custom)]
