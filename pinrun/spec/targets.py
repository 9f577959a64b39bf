"""The keys of the generated kinds of target."""

from typing import Literal, Self

from pydantic import model_validator

from pinrun.spec.base import Count, Fraction, KeyProblem, Number, TargetKeys, key


class SequenceTargets(TargetKeys):
    """Idealised sequences: each condition has a group of neurons whose Gaussian bumps tile the trial."""

    kind: Literal["sequence"] = key(..., "Selects this kind.")
    width: Number | None = key(
        None,
        "A bump's standard deviation in time. The default is the paper's, √0.3 s.",
        unit="s",
        gt=0,
        le=1e6,
    )
    sparseness: Fraction | None = key(
        None,
        "Another way to give the width: a bump's standard deviation in neurons, divided by N (N_active/N).",
        gt=0,
        le=1,
    )
    non_specific: Fraction = key(0.0, "Fraction of neurons that fire alike in every condition.", ge=0, lt=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.width is not None and self.sparseness is not None:
            raise KeyProblem("sparseness", "and width both set the bumps' width. Keep one")
        return self


class FixedPointTargets(TargetKeys):
    """Persistent activity: each condition has a group of neurons that ramps up and holds."""

    kind: Literal["fixed_point"] = key(..., "Selects this kind.")
    level: Fraction = key(0.9, "The rate held.", gt=0, le=1)
    ramp: Number = key(1.0, "Time from the start of the trial to that rate.", unit="s", gt=0)


class SurrogateTargets(TargetKeys):
    """Synthetic activity with the statistics of the paper's recordings: 437 neurons for one condition,
    569 for two."""

    kind: Literal["ppc_surrogate"] = key(..., "Selects this kind.")
    seed: Count = key(0, "Seed of the synthetic data, which stays put when the run's seed changes.", ge=0)
    signal: Literal["rates", "calcium"] = key(
        "rates", "`calcium` turns the rates into noisy fluorescence and deconvolves that, as for real data."
    )
