"""One run from spec to file, with a file for each method."""

from pinrun.advice.summary import analyze
from pinrun.training.progress import cost_of
from pinrun.training.runner import train
from pinrun.training.scoring import evaluate
from pinrun.training.stored import model_of

__all__ = ["analyze", "cost_of", "evaluate", "model_of", "train"]
