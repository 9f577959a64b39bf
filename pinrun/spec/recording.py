"""The keys of `targets: {kind: recording}`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pinrun.spec.base import Count, DataPath, Fraction, KeyProblem, Number, TargetKeys, key
from pinrun.spec.calcium import CalciumKeys

BIN_WIDTH, SPIKE_SMOOTHING = 0.02, 0.03  # s; the defaults for spike times
NEURON_LABELS = ("regions", "cell_types")  # the keys that give each neuron a label
# These keys name a vector, with an entry for each frame, trial or neuron.
VECTOR_KEYS = {"labels": "trial", "choices": "trial", "timestamps": "frame"}
VECTOR_KEYS |= dict.fromkeys(("names", *NEURON_LABELS), "neuron")
AXIS_SYNONYMS = {"time": "frame", "cell": "neuron", "roi": "neuron", "unit": "neuron"}


def _expecting(description: str) -> WrapValidator:
    """One message for a key of several forms, where pydantic would give one per form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, list | tuple) and not value:
            raise ValueError("must not be an empty list")
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {description}") from None

    return WrapValidator(validate)


def axis_names(value: Any) -> Any:
    """Split text such as "trials, time, cell" into the axes' own names."""
    names = re.findall(r"\w+", value) if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        return value
    singular = [str(name).lower().removesuffix("s") for name in names]
    return [AXIS_SYNONYMS.get(name, name) for name in singular]


def _booleans_as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [str(item).lower() if isinstance(item, bool) else item for item in value]
    return value


def _file_beside_spec(name: str, info: ValidationInfo) -> str:
    """A name that is no file there is left as it is: a variable, or a file beside the data."""
    file = (info.context or {}).get("folder", Path()) / name
    return str(file.resolve()) if file.suffix and os.path.isfile(file) else name  # noqa: PTH113 (never raises)


Names = Annotated[tuple[str, ...], BeforeValidator(_booleans_as_text)]
Paths = Annotated[DataPath | tuple[DataPath, ...], _expecting("a path or a list of paths")]
NameOrNames = Annotated[str | Names, _expecting("a name or a list of names")]
NameList = Annotated[Names, _expecting("a list of names")]
Axes = Annotated[
    tuple[Literal["condition", "trial", "neuron", "frame"], ...],
    BeforeValidator(axis_names),
    _expecting("a list drawn from condition, trial, neuron and frame, such as [frame, neuron]"),
]
Onsets = Annotated[
    Annotated[tuple[Number, ...] | tuple[str, ...] | str, Field(union_mode="left_to_right")],
    _expecting("a list of times, a variable's name or a list of names"),
]
Window = Annotated[tuple[Number, Number], _expecting("[start, stop] in seconds, such as [-1, 4]")]
Fold = Annotated[tuple[StrictInt, StrictInt], _expecting("[k, K], such as [1, 4]")]
NeuronChoice = Annotated[
    tuple[StrictBool, ...] | tuple[StrictInt, ...] | tuple[str, ...] | str,
    _expecting("a variable's name, `all`, or a list of positions or names"),
]


class RecordingTargets(TargetKeys):
    """Your own data. The number of neurons, the conditions and the duration come from the file."""

    kind: Literal["recording"] = key(..., "Selects this kind.")
    path: Paths = key(..., "The data file or folder, relative to the spec, or a list of them.")
    stack: Literal["conditions", "regions"] = key(
        "conditions", "What each file of a list of paths holds, or each variable of a single file."
    )
    variable: NameOrNames | None = key(None, "Which array in the file, or a list with one per condition.")
    axes: Axes | None = key(None, "The array's axes in order, such as `[trial, frame, neuron]`.")
    frame_rate: Number | None = key(
        None, "Frames per second. Overrides what the file says.", unit="Hz", ge=1e-3, le=1e5
    )
    timestamps: Annotated[str, AfterValidator(_file_beside_spec)] | None = key(
        None, "The variable or the file with each frame's time, or `none` to ignore the file's times."
    )
    time_unit: Literal["seconds", "ms", "us", "minutes"] | None = key(
        None, "The unit of the timestamps or of the spike times. By default as the file says, or seconds."
    )
    signal: Literal["rates", "calcium"] = key("rates", "What the values are. Calcium is deconvolved.")
    calcium: CalciumKeys = key(CalciumKeys(), "How `signal: calcium` becomes rates.")

    sample_rate: Number | None = key(
        None, "For spike times that count samples: the samples per second.", unit="Hz", ge=1, le=1e9
    )
    bin_width: Number | None = key(
        None,
        f"Bins spike times, by default at 1 / `frame_rate` or {BIN_WIDTH}, or joins the frames of an array.",
        unit="s",
        ge=1e-4,
        le=1000,
    )
    quality: NameOrNames | None = key(
        None, "The labels of the units to keep, such as `[good, mua]`. By default `good`."
    )

    onsets: Onsets | None = key(
        None, "Cuts a continuous recording into trials: times, a variable, or one variable per condition."
    )
    onset_unit: Literal["seconds", "ms", "us", "minutes", "frames", "frames_from_1", "samples"] | None = key(
        None, "The unit of `onsets`. By default as the variable's name says, or seconds."
    )
    events: DataPath | None = key(
        None, "A second file in which `onsets`, `labels` and `choices` are looked up."
    )
    window: Window | None = key(
        None, "`[start, stop]` to fit, counted from each onset or else from the first frame.", unit="s"
    )
    length: Literal["shared", "longest"] | None = key(
        None,
        "Of trials that differ in length: the `shared` frames, which half of each condition's trials reach, "
        "or all those of the `longest`. By default `shared`, but `longest` for `stochastic`.",
    )
    bad_trials: Literal["drop", "keep"] = key(
        "drop", "Whether to leave out aborted trials, and what the file marks as invalid times."
    )
    labels: NameOrNames | None = key(None, "Each trial's condition: a variable, a list, or `none`.")
    choices: NameOrNames | None = key(
        None, "Each trial's behaviour, for a read-out: a variable or a list. An empty one is not known."
    )
    conditions: NameList | None = key(None, "The conditions to keep, in order, or a new name for each.")
    merge: Literal["preferred"] | None = key(
        None,
        "`preferred` makes one condition of all: each neuron keeps the one in which its mean is highest.",
    )
    hold_out: Fraction = key(0.0, "The share of each condition's trials kept out of the fit.", ge=0, le=0.9)
    fold: Fold | None = key(
        None, "`[k, K]` deals each condition's trials to K folds, and leaves the k-th out, as `compare` does."
    )
    hold_out_seed: Count = key(0, "Seeds the choice of held-out trials.", ge=0)
    hold_out_conditions: NameList | None = key(
        None, "Conditions that are kept out of the fit altogether, to see how well they are predicted."
    )

    neurons: NeuronChoice | None = key(
        None,
        "Which to keep: a mask or index variable, a list of positions (from 0) or of names, or `all`. "
        "By default, those that the file accepts as cells.",
    )
    min_peak: Number | None = key(None, "Keeps neurons whose average reaches this, in the file's unit.")
    min_rate: Number | None = key(
        None, "Keeps neurons whose mean reaches this: in Hz for spikes, and else in the file's unit."
    )
    most_active: Count | None = key(None, "Keeps this many neurons: those whose average varies most.", ge=1)
    names: str | None = key(None, "The variable or column with each neuron's name.")
    regions: NameOrNames | None = key(
        None, "Each neuron's region, as a variable or a list. With `stack: regions`, a name per file."
    )
    cell_types: NameOrNames | None = key(None, "Each neuron's cell type, as a variable or a list.")

    baseline: Literal["auto", "subtract", "keep"] = key(
        "auto", "Whether to subtract each neuron's 5th percentile. `auto` does so for raw fluorescence."
    )
    outliers: Literal["repair", "keep"] = key(
        "repair", "Whether lone values, ten times beyond the rest, are treated as missing."
    )
    smooth: Number | None = key(
        None,
        f"The standard deviation of a smoothing Gaussian. By default 0, or {SPIKE_SMOOTHING} for spikes.",
        unit="s",
        ge=0,
        le=60,
    )
    neuropil: Number | None = key(
        None,
        "The share of the neuropil to subtract. For suite2p, by default its own setting, or 0.7.",
        ge=0,
        le=2,
    )
    peak: Fraction | None = key(
        None,
        "The rate to which each neuron's peak is scaled. By default 1, but `minimal` leaves room above it.",
        gt=0,
        le=1,
    )
    lead: Number | None = key(
        None,
        "How far ahead RLS takes the target current, to make up for the neurons' lag. By default `tau`; "
        "0 is the paper's rule.",
        unit="s",
        ge=0,
        le=1000,
    )
    encoding: str | None = key(None, "A text file's encoding, if it is neither Unicode nor Windows-1252.")
    decimal: Literal["point", "comma"] | None = key(None, "A text file's decimal mark, if it is ambiguous.")
    guesses: dict[str, Any] | None = key(
        None, "What `init` had to guess, by key. Runs repeat each guess until it is changed or removed here."
    )

    @property
    def paths(self) -> tuple[str, ...]:
        """`path`, always as a tuple."""
        return (self.path,) if isinstance(self.path, str) else self.path

    @property
    def variables_are_regions(self) -> bool:
        """Whether `stack: regions` applies to the variables of a single file that is not itself a region."""
        several = len(self.paths) == 1 and isinstance(self.variable, tuple) and len(self.variable) > 1
        return (
            self.stack == "regions"
            and several
            and not (isinstance(self.regions, tuple) and len(self.regions) == 1)
        )

    def listed_labels(self) -> dict[str, tuple[str, ...]]:
        """Return those of `regions` and `cell_types` that list a label for each neuron, by key."""
        given = {name: getattr(self, name) for name in NEURON_LABELS}
        if self.stack == "regions":
            del given["regions"]  # a list then names the files
        return {name: labels for name, labels in given.items() if isinstance(labels, tuple)}

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        axes = self.axes
        if axes and ("frame" not in axes or max(axes.count("frame"), axes.count("neuron")) > 1):
            raise KeyProblem("axes", "must name `frame`, and no axis twice but `condition` and `trial`")
        if self.sample_rate and self.time_unit:
            raise KeyProblem("sample_rate", "says the same as `time_unit`. Remove one of them")
        for name in set(self.guesses or ()) - set(type(self).model_fields):
            raise KeyProblem("guesses", f"names '{name}', which is not a key of `targets`")
        if self.window and self.window[0] >= self.window[1]:
            raise KeyProblem("window", "must be [start, stop] with start before stop")
        if self.fold and not (1 <= self.fold[0] <= self.fold[1] > 1):
            raise KeyProblem("fold", "must be [k, K] with k from 1 to K, and K at least 2")
        if self.conditions and len(set(self.conditions)) < len(self.conditions):
            raise KeyProblem("conditions", "must not name a condition twice")
        if self.hold_out_conditions and self.merge:
            raise KeyProblem("hold_out_conditions", "cannot be predicted after `merge`. Remove one of them")
        if self.events and self.onsets is None and self.labels is None and self.choices is None:
            raise KeyProblem("events", "needs `onsets` or `labels`, to name a column of that file")
        files = len(self.paths)
        parts = (len(self.variable or ()), "variables") if self.variables_are_regions else (files, "files")
        if self.stack == "regions" and isinstance(self.regions, tuple) and len(self.regions) != parts[0]:
            raise KeyProblem("regions", f"must give one name for each of the {parts[0]} {parts[1]}")
        paired = self.stack == "conditions" and files > 1 and isinstance(self.variable, tuple)
        if paired and len(self.variable or ()) != files:
            raise KeyProblem(
                "variable",
                f"must be one name, or one for each of the {files} files. "
                "If the files hold different neurons, add `stack: regions`",
            )
        return self
