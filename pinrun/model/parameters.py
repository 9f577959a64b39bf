"""The one record of what a training method has learned."""

from dataclasses import dataclass, field, fields

from pinrun.arrays import Floats


def _stored_as(path: str, axes: str, unit: str) -> dict[str, str]:
    return {"path": path, "axes": axes, "unit": unit}


@dataclass(frozen=True, eq=False)
class Parameters:
    """These are the parameters of `tau dx/dt = -x + J r + B u + bias + light`. None means not learned.

    A field that is declared with `_stored_as` goes into the run file and comes back with no further code.
    """

    J: Floats  # (post, pre)
    input_weights: Floats | None = None  # B (neuron, channel)
    bias: Floats | None = None  # (neuron,); a run keeps it as the weights of a last channel that is always 1
    tau: float | None = None  # s; a run keeps it in its spec
    # The mean of x at t = 0, which all conditions share.
    start: Floats | None = field(default=None, metadata=_stored_as("network/start", "neuron", "current"))
    # The current that the light adds to a stimulated neuron: one for all, or one for each.
    strength: Floats | float | None = field(
        default=None, metadata=_stored_as("perturbations/strength", "neuron", "current")
    )


STORED = {one.name: one.metadata for one in fields(Parameters) if one.metadata}
