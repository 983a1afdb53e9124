"""The presets: a flow runs our methods at the library's defaults, or with the paper's models."""

from typing import Any

from effort.errors import InputError

PRESETS = ("library", "paper-network", "paper-linear")

# The paper's methods, and which of `_paper_models` it gives to each of their parameters.
PAPER_METHODS = {
    "effort": {"estimator": "qae"},
    "ad-effort": {"estimator": "qae", "scale_estimator": "quantile forest"},
    "lw-cp": {"estimator": "least squares", "scale_estimator": "forest"},
    "cqr": {"estimator": "quantile forest"},
    "split-cp": {"estimator": "least squares"},
    "split-cp-huber": {"estimator": "huber"},
}


def preset_parameters(name: str, preset: str) -> dict[str, Any]:
    """What the preset changes. A method that the paper does not have keeps its defaults."""
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
    if preset == "library" or name not in PAPER_METHODS:
        return {}
    models = _paper_models(linear=preset == "paper-linear")
    parameters = {parameter: models[model] for parameter, model in PAPER_METHODS[name].items()}
    # The paper's scales learn the errors of the centre on its own training rows.
    return parameters | {"cross_fit": False} if "scale_estimator" in parameters else parameters


def _paper_models(linear: bool) -> dict[str, Any]:
    """Algorithm 1 or plain Adam on ten ReLU units, or linear models; forests of depth 5."""
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.linear_model import HuberRegressor, LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn_quantile import RandomForestQuantileRegressor

    from effort.learning.baseline import BaselineRegressor
    from effort.learning.encoding import TableEncoder
    from effort.learning.paper_solvers import HUBER_THRESHOLD
    from effort.learning.qae import QAERegressor

    def encoded(model: Any) -> Any:
        return make_pipeline(TableEncoder(), model)

    squares = encoded(LinearRegression()) if linear else BaselineRegressor(solver="paper")
    huber = (
        encoded(HuberRegressor(epsilon=HUBER_THRESHOLD, max_iter=1000))
        if linear
        else BaselineRegressor(huber=True, solver="paper")
    )
    return {
        "qae": QAERegressor("linear" if linear else "network", solver="paper"),
        "least squares": squares,
        "huber": huber,
        "forest": encoded(RandomForestRegressor(max_depth=5)),
        "quantile forest": encoded(RandomForestQuantileRegressor(max_depth=5)),
    }
