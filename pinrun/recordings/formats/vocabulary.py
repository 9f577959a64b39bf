"""These patterns say what labs call things. They match `words`, so `frameRate` and `Frame rate` are alike."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from pinrun.wording import label_text

SECONDS_PER_UNIT = {"seconds": 1.0, "ms": 1e-3, "us": 1e-6, "minutes": 60.0}
_UNIT_WORDS = {
    "seconds": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|usecs?|microseconds?",
    "minutes": "mins?|minutes?",
}
UNIT = "|".join(_UNIT_WORDS.values())
_IN_UNIT = rf"(_?(in_)?({UNIT}))?"
_NUMBERED = r"(_?(ids?|names?|idx|ind(ex|ices)?|labels?|n[or]?|num(bers?)?))?"

CALCIUM_WORDS = r"d_?f_?[o/]?_?f|fluo|calcium"
TIME_NAMES = (
    r"(t|ts|tt|t_?(vec|axis)|(frame|fluo|bin|imaging|ca|sample|trial|psth)?_?time_?(s|stamps?|points?|bins?|"
    rf"vec|vector|axis|base)?|(time_)?bin_?(cent(er|re)s?|edges?|starts?)|bins|edges|timepoints){_IN_UNIT}"
)
SPIKE_TIME_NAMES = (
    rf"(.*_)?(sp(ike|k)s?_?(times?|time_?stamps?|ts|t|samples?)(_(?!ind|id).*)?|spikes?_({UNIT}))"
)
RATE_NAMES = r"(?:(\w*?)_?(?:fs|fps|(?:frame|sampl(?:e|ing)|imaging)_?(?:rate|freq\w*))|fr|rate|hz)(?:_?hz)?"
PERIOD_NAMES = rf"(dt|bin_?(size|width|length)|bin(?=_m?s)|frame_?(period|interval|duration)){_IN_UNIT}"
FRAME_KEY = r"(frames?|slices?|samples?|bins?|image|time_?(bin|step|point)|step)" + _NUMBERED
INDEX_WORDS = r"\w*frames?|ind(ex|ices)|idx"  # in the name of onsets that count frames
TRIAL_KEY = r"(trials?|rep(eat|etition)?s?|sweeps?|laps?)" + _NUMBERED
NEURON_KEY = rf"(spikes?_)?(neurons?|cells?|rois?|units?|clu(sters?)?|components?){_NUMBERED}|names?"
NEURON_GROUP_KEY = r"((brain_?)?(regions?|areas?)|planes?|probes?|shanks?|tetrodes?|electrodes?)" + _NUMBERED
NAME_NAMES = r"names|columns|(roi|cell|neuron|unit|cluster)_?(names?|ids?|labels?)"
REGION_NAMES = r"(brain_?)?(regions?|areas?)(_?(names?|labels?))?"
PLACE_NAMES = r"(brain_?)?(location|structure)|(\w*_)?acronyms?|allen_ontology"  # may also be the animal's
CELL_TYPE_NAMES = r"(putative_?)?(cell|neuron|unit)_?(types?|class(es)?)(_?(names?|labels?))?"
LABEL_NAMES = r"(trial_?)?(conditions?|conds?|labels?)(_?(names?|labels?|ids?))?|trial_?types?"
TASK_WORDS = (
    r"conditions?|conds?|choices?|sides?|stim(ul(us|i))?|directions?|angles?|orientations?|contrasts?|cues?|"
    r"outcomes?|responses?|decisions?|targets?|odou?rs?|tones?|rewards?|correct|feedback|context"
)
TRACE_WORDS = r"activit|rates$|trace|neural|d_?f_?o?_?f|df_?over_?f|fluo|calcium|psth|spk|spike|^f$|^data$"
WEAK_TRACE_WORDS = r"counts?|rate|firing|fr|raster|resp(onses?)?|deconv\w*|signal|values?|c|z_?score\w*"
BEHAVIOUR_WORDS = (
    r"behaviou?r\w*|vel(ocity)?|speed|pos(itions?)?|pupil|licks?|wheel|running|eye|hand|cursor|emg|lfp|eeg|"
    r"kin(ematics)?|stim(ul(us|i))?|song|force|joystick|acc(el\w*)?|treadmill|whisk\w*|motion"
)
_AXIS_KEYS = {"frame": f"{FRAME_KEY}|{TIME_NAMES}", "trial": TRIAL_KEY, "neuron": f"{NEURON_KEY}|channels?"}


@lru_cache(maxsize=100_000)
def words(name: str) -> str:
    """Return a name's words, in lower case and joined by `_`."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_called(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, words(name)) or re.fullmatch(pattern, name.lower()))


def mentions(name: str, pattern: str) -> bool:
    """Return whether whole words of the name match."""
    return bool(re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", words(name)))


def names_traces(name: str) -> bool:
    return bool(re.search(TRACE_WORDS, words(name)))


def seconds_per_unit(name: str) -> float | None:
    """Return the seconds in a name's unit, as in `onset_ms` or `Time (min) from start`, if it has one."""
    bracketed = re.findall(r"[(\[]([^)\]]*)", name)
    for word in (*map(words, bracketed), words(name).rpartition("_")[2]):
        for unit, pattern in _UNIT_WORDS.items():
            if re.fullmatch(pattern, word):
                return SECONDS_PER_UNIT[unit]
    return None


def axis_called(name: str) -> str | None:
    """Say which axis a dimension of this name is, if its name tells."""
    for axis, pattern in _AXIS_KEYS.items():
        if is_called(name, pattern):
            return axis
    return "condition" if is_called(name, f"{LABEL_NAMES}|({TASK_WORDS}){_NUMBERED}") else None


def as_label(value: Any) -> str:
    """Write a label as it looks: a no-break space is a space, and an accent is alike in any encoding."""
    text = label_text(value)
    if text.isascii():
        return text
    return re.sub(r"\s", " ", re.sub("[\u200b\u2060\ufeff]", "", unicodedata.normalize("NFC", text))).strip()
