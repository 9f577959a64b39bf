"""Users' files to rates: a reader per format, trial averaging, cleaning and deconvolution."""

from pinrun.recordings.formats.memory import data_hash
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare.recording import Recording, Unseen, load_recording
from pinrun.recordings.prepare.single_trials import Trials
from pinrun.recordings.prepare.traces import Traces, read_traces
from pinrun.recordings.timeline import Timeline

__all__ = [
    "Neurons",
    "Recording",
    "Timeline",
    "Traces",
    "Trials",
    "Unseen",
    "data_hash",
    "load_recording",
    "read_traces",
]
