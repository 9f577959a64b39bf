"""One run from spec to file, with a file for each method."""

from pinrun.training.cost import cost_of
from pinrun.training.runner import train
from pinrun.training.scoring import evaluate
from pinrun.training.stored import model_of
from pinrun.training.summary import analyze

__all__ = ["analyze", "cost_of", "evaluate", "model_of", "train"]
