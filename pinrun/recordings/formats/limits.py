"""A recording beyond these sizes is refused before it is read."""

from math import prod

from pinrun.errors import InputError

MAX_VALUES = 250_000_000
MAX_NEURONS = 20_000
MAX_VARIABLES = 50_000
MAX_NESTING = 16
MAX_TEXT_BYTES = 300_000_000
MAX_PICKLE_BYTES = 1_000_000_000


def check_values(what: str, shape: tuple[int, ...], key: str = "targets.variable") -> None:
    if prod(shape) > MAX_VALUES:
        raise InputError(
            f"{what} is {' × '.join(f'{size:,}' for size in shape)}, beyond the limit of {MAX_VALUES:,} "
            "values. Use fewer neurons or a shorter stretch.",
            key=key,
        )


def check_neurons(count: int) -> None:
    if count > MAX_NEURONS:
        raise InputError(
            f"{count:,} neurons are beyond the limit of {MAX_NEURONS:,}. If time runs down the rows, write "
            "`axes: [frame, neuron]`; otherwise choose some, with `neurons` or `most_active`.",
            key="targets.neurons",
        )


def check_bytes(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} takes {size / 1e6:,.0f} MB, beyond the limit of {limit / 1e6:,.0f} MB for its format. "
            "Save the traces as a plain array in .npy or HDF5."
        )
