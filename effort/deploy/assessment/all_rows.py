"""What may be said of a model that was fitted on all rows, and so left none to measure it."""

import math
from dataclasses import replace

from effort.deploy.assessment.findings import Assessment
from effort.deploy.model import Model
from effort.pages.formatting import percent


def as_trial_of(model: Model, trial: Assessment) -> Assessment:
    """The trial's figures, as those of the model that replaces it, with the words that say so."""
    headline, *rest = trial.evaluation.summary
    how = (
        "These figures are those of a trial model, fitted in the same way without those rows. "
        "The final model learned from them too, so measure it on new rows, with effort check."
    )
    evaluation = replace(trial.evaluation, summary=(headline, how, *rest, what_is_proved(model)))
    return replace(trial, model=replace(model, evaluation=evaluation), evaluation=evaluation)


def with_what_is_proved(checked: Assessment) -> Assessment:
    """Once updates adapt the intervals, the promise is theirs, however the model was fitted."""
    calibrator, evaluation = checked.model.estimator.calibrator_, checked.evaluation
    if not calibrator.uses_all_rows or calibrator.drifted:
        return checked
    summary = (*evaluation.summary, what_is_proved(checked.model))
    return replace(checked, evaluation=replace(evaluation, summary=summary))


def what_is_proved(model: Model) -> str:
    calibrator, level = model.estimator.calibrator_, model.confidence_level
    claim = "no coverage is proved for this model"
    if (whole_percent := math.floor(100 * calibrator.proved_coverage(level))) > 0:
        in_each = "" if calibrator.calibration.groups is None else " in each group"
        claim = f"the coverage that is proved{in_each} is only {whole_percent}%"
    return (
        f"With --all-rows, {claim}; that such fits come near {percent(level)} is only measured, in "
        f"simulations. Without the flag, {percent(level)} is proved for new rows that are like "
        "the model's own."
    )
