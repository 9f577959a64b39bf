"""The keys of `inputs`: what drives the network."""

from typing import Literal, Self

from pydantic import model_validator

from pinrun.spec.base import DataPath, KeyProblem, Number, Section, key
from pinrun.spec.recording import NameOrNames, Names

_SIGNAL_KEYS = ("variable", "path", "frame_rate", "timestamps", "per_trial", "epochs")


class InputKeys(Section):
    """The input `h`, which is the same on every trial of a condition."""

    kind: Literal["frozen_noise", "steps", "signals"] = key(
        "frozen_noise",
        "`frozen_noise` is the paper's random time course for each neuron. `steps` is constant within each "
        "epoch, and `signals` are time courses from a file. The last two act through learned weights.",
    )
    h0: Number = key(
        1.0,
        "The size. Frozen noise, and the other kinds before learning, have the standard deviation `h0/√2`.",
        ge=0,
        le=1000,
    )
    tau: Number = key(1.0, "Correlation time of frozen noise.", unit="s", gt=0)

    variable: NameOrNames | None = key(None, "For `signals`: the arrays or columns that hold them.")
    path: DataPath | None = key(None, "For `signals`: their file, if it is not the recording's.")
    frame_rate: Number | None = key(
        None, "For `signals`: their samples per second, if not one a frame.", unit="Hz", ge=1e-3, le=1e6
    )
    timestamps: str | None = key(
        None, "For `signals`: the variable with each sample's time, on the recording's clock."
    )
    per_trial: Names | None = key(
        None, "For `signals`: those with one number for each trial. By default their lengths say so."
    )
    epochs: dict[str, NameOrNames] | None = key(
        None,
        "For `signals`: the epochs in which each acts, as in `{contrast: [cue]}`. By default all of them.",
    )

    @property
    def variables(self) -> tuple[str, ...]:
        """`variable`, always as a tuple."""
        return (self.variable,) if isinstance(self.variable, str) else self.variable or ()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.kind == "signals" and not self.variables:
            raise KeyProblem("variable", "is missing. Name the arrays or columns that hold the signals")
        for name in _SIGNAL_KEYS if self.kind != "signals" else ():
            if getattr(self, name) is not None:
                raise KeyProblem(name, "is for `kind: signals`. Set that, or remove the key")
        if self.kind != "frozen_noise" and self.tau != InputKeys.model_fields["tau"].default:
            raise KeyProblem("tau", "is for `kind: frozen_noise`. Set that, or remove the key")
        return self
