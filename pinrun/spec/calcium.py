"""The keys that turn calcium traces into rates."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from pinrun.spec.base import KeyProblem, Number, Section, key

Indicator = Literal[
    "gcamp3", "gcamp6f", "gcamp6m", "gcamp6s", "gcamp7f", "gcamp7s", "gcamp8f", "gcamp8m", "gcamp8s", "ogb1"
]

# (rise, decay) in seconds, of the response exp(-t/decay) - exp(-t/rise) to one spike. gcamp3 holds the
# values of Rajan, Harvey & Tank. The rest are round, approximate figures: kinetics vary with the preparation.
INDICATORS: dict[Indicator, tuple[float, float]] = {
    "gcamp3": (0.052, 0.384),
    "gcamp6f": (0.02, 0.4),
    "gcamp6m": (0.04, 0.7),
    "gcamp6s": (0.07, 1.2),
    "gcamp7f": (0.02, 0.4),
    "gcamp7s": (0.05, 1.3),
    "gcamp8f": (0.005, 0.1),
    "gcamp8m": (0.005, 0.2),
    "gcamp8s": (0.005, 0.4),
    "ogb1": (0.01, 0.8),
}


class CalciumKeys(Section):
    """How fluorescence becomes rates."""

    method: Literal["alpha", "bayes"] = key(
        "bayes", "`bayes`: non-negative deconvolution. `alpha`: the linear inverse of an alpha function."
    )
    indicator: Indicator | None = key(
        None,
        "Gives approximate values for `rise` and `decay`. By default the decay that the file states, or else "
        "`gcamp3`, which has the paper's.",
    )
    rise: Number | None = key(None, "Rise time constant, in place of the indicator's.", unit="s", ge=0, le=5)
    decay: Number | None = key(
        None, "Decay time constant, in place of the indicator's.", unit="s", ge=0.001, le=20
    )
    smoothing: Number = key(
        0.1, "Standard deviation of the Gaussian that smooths the rates; 0 for none.", unit="s", ge=0, le=10
    )

    @property
    def time_constants(self) -> tuple[float, float]:
        """The rise and decay in use, in seconds."""
        rise, decay = INDICATORS[self.indicator or "gcamp3"]
        return (rise if self.rise is None else self.rise, decay if self.decay is None else self.decay)

    def with_decay_of_file(self, decay: float | None) -> Self:
        """These keys with the file's decay, unless they name an indicator or a decay themselves."""
        if self.indicator or self.decay or not decay or not max(self.rise or 0, 0.001) <= decay <= 20:
            return self
        # The file states no rise. The default's share of the decay suits fast indicators too.
        usual_rise, usual_decay = INDICATORS["gcamp3"]
        rise = round(usual_rise * min(decay / usual_decay, 1), 4) if self.rise is None else self.rise
        return self.model_copy(update={"rise": rise, "decay": decay})

    @field_validator("indicator", mode="before")
    @classmethod
    def _accept_usual_spellings(cls, name: object) -> object:
        """jGCaMP8s and OGB-1 are how papers write them."""
        return name.lower().replace("-", "").replace("jgcamp", "gcamp") if isinstance(name, str) else name

    @model_validator(mode="after")
    def _rise_precedes_decay(self) -> Self:
        rise, decay = self.time_constants
        if rise > decay:
            if self.rise is None:
                raise KeyProblem("decay", f"must not be shorter than the indicator's rise, {rise:g} s")
            raise KeyProblem("rise", f"must not be longer than the decay, {decay:g} s. Both are in seconds")
        return self
