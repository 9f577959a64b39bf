"""The spec's sections, except the targets. Times are in seconds."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StrictInt, model_validator

from pinrun.spec.base import Count, DataPath, Fraction, KeyProblem, Number, Ratio, Section, key
from pinrun.spec.methods import METHODS

MAX_CONDITIONS = 1000
MAX_DURATION = 1e6


class Network(Section):
    """The rate network: `tau dx/dt = -x + J r + h + noise`."""

    n: Count | None = key(
        None,
        "The number of neurons with targets. By default 500, or as many as the recording or surrogate has.",
        ge=1,
        le=10**7,
    )
    p: Fraction = key(
        0.10,
        "The fraction of the synapses that learn. They are those that leave `round(pN)` plastic neurons.",
        ge=0,
        le=1,
    )
    g: Number = key(1.5, "The gain of the initial weights, whose variance is g²/N.", ge=0, le=100)
    tau: Number = key(0.01, "Time constant of a neuron.", unit="s", gt=0, le=1000)
    dt: Number = key(0.001, "The time step, which may be at most `tau / 2`.", unit="s", ge=1e-7)
    theta: Number = key(0.0, "Threshold of the activation function.", ge=-50, le=50)
    activation: Literal["logistic", "tanh"] = key(
        "logistic", "`logistic` gives rates in [0, 1]; `tanh` gives [-1, 1], for signed data."
    )
    plastic: Literal["random", "spread"] | tuple[Annotated[Count, Field(ge=0)], ...] = key(
        "random",
        "Which neurons are plastic. `random` follows the paper, and `spread` chooses them to cover the "
        "targets' times and conditions. A list of indices, counted from 0, overrides `p`.",
    )
    untargeted: Annotated[Ratio, Field(ge=0, le=1000)] | Literal["auto"] = key(
        0.0,
        "Hidden units, which have no target, as a multiple of `n`: 10 adds ten for each targeted neuron. "
        "With `auto`, `minimal` adds 60 and `rls` none. Under `rls`, only refinement trains the synapses "
        "onto them.",
    )
    signs: dict[str, Literal[1, -1]] | None = key(
        None,
        "Dale's law, as in `{pyramidal: 1, interneuron: -1}`: the sign of every synapse that leaves a neuron "
        "of each cell type. A type that is not named is free.",
    )
    mask: DataPath | None = key(
        None, "A file with one array (post, pre), in which false or 0 forbids a synapse."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.plastic, tuple) and len(set(self.plastic)) < len(self.plastic):
            raise KeyProblem("plastic", "names a neuron twice. List each index once")
        return self


class Epoch(Section):
    """One period of a trial."""

    name: str = key(
        ...,
        "Its name. Selectivity is read at the end of the epoch named `delay`, or else of the last one whose "
        "input is `common` or `none`.",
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
        "With `specific`, each condition has its own input. With `common`, all have the very same input, "
        "which for signals is their mean. With `none`, there is no input.",
    )


NeuronList = StrictInt | str | tuple[StrictBool, ...] | tuple[StrictInt | str, ...]


class PerturbationKeys(Section):
    """What an experimenter did in one condition of a recording. A condition may have several entries."""

    condition: str = key(..., "The perturbed condition.")
    like: str | None = key(
        None, "The unperturbed condition whose input it shares. It may be left out if there is only one."
    )
    stimulate: NeuronList | None = key(
        None,
        "The neurons that get the light: positions in the data (from 0), names, a region or a cell type.",
    )
    silence: NeuronList | None = key(None, "The neurons whose rates are held at 0, named likewise.")
    during: tuple[Number, Number] | None = key(
        None, "`[start, stop]`, counted from the first frame. By default the whole trial.", unit="s"
    )
    strength: Number | None = key(
        None,
        "The current that the light adds. A negative one silences in part. By default it is learned.",
        ge=-1000,
        le=1000,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stimulate is None and self.silence is None:
            raise KeyProblem("stimulate", "is missing. Name the neurons under `stimulate` or `silence`")
        if self.stimulate is None and self.strength is not None:
            raise KeyProblem(
                "strength", "is the current of `stimulate`. To silence in part, make it negative"
            )
        if self.during and not 0 <= self.during[0] < self.during[1]:
            raise KeyProblem("during", "must be [start, stop] with 0 ≤ start < stop")
        return self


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
    perturbations: tuple[PerturbationKeys, ...] | DataPath | None = key(
        None,
        "The conditions of a recording in which neurons were stimulated or silenced: a list, or a CSV file "
        "with a column for each key, in which `start` and `stop` stand for `during`.",
    )

    @property
    def listed_perturbations(self) -> tuple[PerturbationKeys, ...]:
        """These are the entries of `perturbations`. A resolved spec lists those of a file too."""
        return self.perturbations if isinstance(self.perturbations, tuple) else ()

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

    learning: Number = key(0.0, "The noise level `eta` during learning and refinement.", ge=0, le=1000)
    test: Number = key(0.0, "The noise level `eta` during test steps.", ge=0, le=1000)
    initial: Number = key(0.1, "Standard deviation of each trial's initial state.", ge=0, le=100)


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"must be {' or '.join(map(repr, METHODS))}")
    return name


MethodName = Annotated[str, AfterValidator(_known_method), Field(json_schema_extra={"enum": list(METHODS)})]


class TrainingKeys(Section):
    """The protocol. One step is one trial of every condition."""

    method: MethodName = key(
        "rls",
        "`rls` fits trial averages by PINning. `minimal` finds the smallest weights that explain them to "
        "within their noise. `regression` fits a recording's single trials, or a whole session, from frame "
        "to frame. `stochastic` fits raw single trials with a noisy network of low rank. All but the first "
        "choose their own settings.",
    )
    steps: Count = key(500, "Learning steps of recursive least squares (RLS).", ge=0, le=10**6)
    test_steps: Count = key(50, "Free-running steps, from which all metrics come.", ge=1, le=10**5)
    update_every: Count = key(1, "Time steps from one weight update to the next.", ge=1, le=10**9)
    alpha: Number = key(
        1.0,
        "RLS starts from `P = alpha I`. A larger value penalises large weight changes less.",
        gt=0,
        le=1e9,
    )
    error: Literal["total", "recurrent", "rate"] = key(
        "total",
        "What RLS compares with the target: the recurrent current plus the input (`total`), the "
        "recurrent current alone as in the paper's text (`recurrent`), or the rate (`rate`).",
    )
    refine: Count = key(
        0,
        "Iterations of refinement, which lowers the error of whole trials. It starts from the RLS network, "
        "or from ridge regression if `steps` is 0.",
        ge=0,
        le=10**6,
    )
    stop_chi2: Number | None = key(None, "End RLS once a free-running check has χ² below this.", gt=0)
    keep: Literal["best", "last"] = key(
        "best", "Which weights RLS hands on: those of the `best` free-running check, or the `last`."
    )
    check_every: Count | None = key(
        None,
        "Learning steps between free-running checks. The default is a twentieth of `steps`, and at least 5. "
        "With `keep: best`, it is no more than 10 divided by the fraction p.",
        ge=1,
    )
    refresh_every: Count = key(
        16,
        "During learning, the current through the fixed weights is extrapolated for at most this many time "
        "steps, and for fewer if it strays. `1` switches this off. Test steps are always exact.",
        ge=1,
        le=64,
    )
    penalty: Number | None = key(
        None, "For `minimal`: the penalty on the weights. By default it is chosen on trials set aside.", gt=0
    )
    iterations: Count = key(
        1200,
        "For `minimal`: iterations of the last fit. Each penalty that is tried gets a quarter as many. "
        "For `stochastic`: the most iterations, though it usually stops after about 20.",
        ge=20,
        le=10**5,
    )
    rank: Count = key(16, "For `stochastic`: the number of latent dimensions.", ge=1, le=64)
    likelihood: Literal["auto", "poisson", "gaussian"] = key(
        "auto", "For `stochastic`: the noise of each neuron. `auto` is Poisson for spikes, and else Gaussian."
    )
    linear: bool = key(False, "For `stochastic`: make the network linear, to see what the logistic earns.")
    pattern_fold: Count = key(
        0,
        "For `minimal`: which quarter of the patterns of perturbation to leave out, from 1 to 4. Ensembles "
        "set it in the fits that calibrate their intervals.",
        ge=0,
        le=4,
    )
    resample: bool = key(
        False,
        "For `minimal`: fit a bootstrap sample of the trials, under a penalty centred at random, so that the "
        "spread over seeds shows what the data leave open. Ensembles set it.",
    )
    threads: Count | None = key(
        None,
        "The most threads that a run may use. By default it uses the cores, up to eight. The result is the "
        "same for any number.",
        ge=1,
        le=256,
    )
    chosen: dict[str, Any] | None = key(
        None,
        "Written by pinrun: the keys whose values the method chose. Training chooses each of them again, "
        "unless you have changed it or removed it here.",
    )


class Output(Section):
    """The run file."""

    path: str | None = key(
        None,
        "Where to write, from the working folder; `--out` overrides it. By default `outputs/NAME.h5`.",
        pattern=r"^[^\x00]+$",
    )
    inputs: bool = key(
        True,
        "Whether to store the input current, which can be rebuilt, and the single trials. They are most of "
        "the file.",
    )
