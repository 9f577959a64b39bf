"""These names have moved to `pinrun.recordings.neurons`."""

from pinrun.recordings.neurons import UNTARGETED, Who

__all__ = ["UNTARGETED", "Who"]
