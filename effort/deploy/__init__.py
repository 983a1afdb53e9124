"""From a table to a saved model, and from that model to intervals for new rows."""

from effort.deploy.fitting import fit
from effort.deploy.model import DataWarning, Evaluation, Model
from effort.deploy.predicting import predict
from effort.deploy.storage import load

__all__ = ["DataWarning", "Evaluation", "Model", "fit", "load", "predict"]
