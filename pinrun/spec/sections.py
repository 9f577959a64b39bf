"""The spec's sections, but for the targets. Times are in seconds."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pinrun.spec.base import Count, Fraction, KeyProblem, Number, Ratio, Section, key

MAX_CONDITIONS = 1000
MAX_DURATION = 1e6


class Network(Section):
    """The rate network: `tau dx/dt = -x + J r + h + noise`."""

    n: Count | None = key(
        None,
        "Neurons with targets. By default 500, or as many as the recording or surrogate has.",
        ge=1,
        le=10**7,
    )
    p: Fraction = key(
        0.10, "Fraction of the synapses that learn: those from `round(pN)` neurons.", ge=0, le=1
    )
    g: Number = key(1.5, "Gain of the initial weights, `J0 ~ N(0, g²/N)`.", ge=0, le=100)
    tau: Number = key(0.01, "Time constant of a neuron.", unit="s", gt=0, le=1000)
    dt: Number = key(0.001, "Euler time step, at most `tau / 2`.", unit="s", ge=1e-7)
    theta: Number = key(0.0, "Threshold of the activation function.", ge=-50, le=50)
    activation: Literal["logistic", "tanh"] = key(
        "logistic", "`logistic` gives rates in [0, 1]; `tanh` gives [-1, 1], for signed data."
    )
    plastic: Literal["random", "spread"] | tuple[Annotated[Count, Field(ge=0)], ...] = key(
        "random",
        "Which neurons' outgoing synapses learn: `random` (the paper), `spread` (chosen from the targets to "
        "cover time and conditions), or a list of indices from 0, which overrides `p`.",
    )
    untargeted: Ratio = key(
        0.0,
        "Further neurons with no target, as a multiple of `n`: 10 adds ten for each targeted one. "
        "Only refinement trains the synapses onto them.",
        ge=0,
        le=1000,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dt > self.tau / 2:
            raise KeyProblem(
                "dt",
                f"of {self.dt:g} s is too large for tau = {self.tau:g} s. "
                f"Use at most {self.tau / 2:g}; {self.tau / 10:g} is usual",
            )
        if isinstance(self.plastic, tuple) and len(set(self.plastic)) < len(self.plastic):
            raise KeyProblem("plastic", "names a neuron twice. List each index once")
        return self


class Epoch(Section):
    """One period of a trial."""

    name: str = key(
        ...,
        "A label. Selectivity is read at the end of `delay`, or else of the last `common` or `none` epoch.",
    )
    duration: Number | None = key(
        None,
        "Its length. The last epoch may leave it out, to run to the end of the trial.",
        unit="s",
        gt=0,
        le=MAX_DURATION,
    )
    input: Literal["specific", "common", "none"] = key(
        "specific",
        "`specific`: each condition has its own input. `common`: all have the very same, for signals their "
        "mean. `none`: there is no input.",
    )


class TaskKeys(Section):
    """The trial's conditions and epochs."""

    conditions: Annotated[Count, Field(ge=1, le=MAX_CONDITIONS)] | tuple[str, ...] | None = key(
        None, "The conditions' names, or their number. By default one, or those of the recording."
    )
    duration: Number | None = key(
        None,
        "Length of a trial. By default that of the recording, the sum of the epochs, or 10.5.",
        unit="s",
        gt=0,
        le=MAX_DURATION,
    )
    epochs: tuple[Epoch, ...] = key((), "The trial's periods, in order. By default one, with specific input.")
    paper_time: Number | None = key(
        None,
        "When `selectivity_paper` is read. By default as in the paper: 10/10.5 of the way through a trial "
        "that goes on after the delay, and 7/8 of the way through one that does not.",
        unit="s",
        ge=0,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = self.conditions
        if isinstance(names, tuple) and not 1 <= len(set(names)) == len(names) <= MAX_CONDITIONS:
            raise KeyProblem("conditions", f"must be 1 to {MAX_CONDITIONS} different names")
        for index, epoch in enumerate(self.epochs[:-1]):
            if epoch.duration is None:
                raise KeyProblem(f"epochs.{index}.duration", "is missing. Only the last epoch may omit it")
        return self


class Noise(Section):
    """What differs from trial to trial. Stochastic noise is `eta √(tau/dt) xi`, fresh at each time step."""

    learning: Number = key(0.0, "`eta` during learning and refinement.", ge=0, le=1000)
    test: Number = key(0.0, "`eta` during test steps.", ge=0, le=1000)
    initial: Number = key(0.1, "Standard deviation of each trial's initial state.", ge=0, le=100)


class TrainingKeys(Section):
    """The protocol. One step is one trial of every condition."""

    method: Literal["rls", "regression"] = key(
        "rls",
        "`rls`: PINning, of trial averages. `regression`: fit a recording's single trials, or a whole "
        "session, from frame to frame; it chooses its own settings.",
    )
    steps: Count = key(500, "Learning steps of recursive least squares (RLS).", ge=0, le=10**6)
    test_steps: Count = key(50, "Free-running steps, from which all metrics come.", ge=1, le=10**5)
    update_every: Count = key(1, "Time steps from one weight update to the next.", ge=1, le=10**9)
    alpha: Number = key(1.0, "`P(0) = alpha I`: the inverse of the ridge penalty.", gt=0, le=1e9)
    error: Literal["total", "recurrent", "rate"] = key(
        "total", "The error: `total` is `z + h - f`, `recurrent` is `z - f` (the paper), `rate` is `r - R`."
    )
    refine: Count = key(
        0,
        "Iterations of guided descent on a whole run's error. It starts from RLS, or with `steps: 0` from "
        "ridge regression.",
        ge=0,
        le=10**6,
    )
    stop_chi2: Number | None = key(None, "End RLS once a free-running check has χ² below this.", gt=0)
    keep: Literal["best", "last"] = key(
        "best", "Which weights RLS hands on: those of the `best` free-running check, or the `last`."
    )
    check_every: Count | None = key(
        None,
        "Learning steps between free-running checks. By default `steps / 20` and at least 5, but with "
        "`keep: best` at most `10 / p`.",
        ge=1,
    )
    refresh_every: Count = key(
        16,
        "While learning, the most time steps for which the fixed weights' current is extrapolated; an error "
        "check shortens that as needed. `1` switches this off. Test steps are always exact.",
        ge=1,
        le=64,
    )
    threads: Count | None = key(
        None,
        "The most threads. By default one, two in refinement, and up to eight for a large network.",
        ge=1,
        le=256,
    )


class Output(Section):
    """The run file."""

    path: str | None = key(
        None,
        "Where to write, from the working folder; `--out` overrides it. By default `outputs/NAME.h5`.",
        pattern=r"^[^\x00]+$",
    )
    inputs: bool = key(True, "Store `/inputs/h`, most of the file's size. It can be rebuilt from the rest.")
