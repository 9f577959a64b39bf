"""Which of a file's variables holds the traces, when the spec does not say."""

import re
from dataclasses import replace

from pinrun.errors import InputError
from pinrun.recordings.formats.source import Source, Unsettled, leaf
from pinrun.wording import listed, shape_text

TRACE_WORDS = r"activit|rates$|trace|neural|neuron|d_?f_?[o/]?_?f|fluo|calcium|psth|spk|spike|^f$|^data$"
OTHER_WORDS = (
    r"time|^t$|image|img|movie|map(_|$)|mask|footprint|filters|spatial|onset|event|label|ind(ex|ices)|_ids?$"
)


def choose_variable(source: Source, given: str | None, notes: list[str]) -> str:
    """The variable called `given`, or else the traces in the struct of that name, or in the file."""
    if given is not None:
        inside = {name: v for name, v in source.variables.items() if name.startswith(f"{given}/")}
        if given in source.variables or not inside:
            return source.find(given, "variable")
        preferred = [name for name in source.preferred if name in inside]
        source = replace(source, variables=inside, preferred=preferred, complaint=None)
    if source.complaint:
        raise InputError(f"{source.path.name} {source.complaint}", key="targets.variable")
    candidates = source.preferred or _candidates(source)
    if not candidates:
        found = [f"{name} ({shape_text(variable.shape)})" for name, variable in source.variables.items()]
        raise InputError(
            f"{source.path} holds no array of numbers with at least two frames. "
            f"It has: {listed(found) or 'nothing readable'}. {' '.join(source.notes)}".strip(),
            key="targets.path",
        )
    if len(candidates) == 1:
        return candidates[0]
    named = [name for name in candidates if re.search(TRACE_WORDS, leaf(name), re.IGNORECASE)]
    named.sort(key=lambda name: "raw" in leaf(name).lower())
    if len(named) == 1 and not source.preferred:
        others = listed((name for name in candidates if name != named[0]), 5)
        notes.append(f"Took '{named[0]}' as the traces, by its name, and not {others} (key: variable).")
        return named[0]
    raise _ambiguity(source, source.preferred or named or candidates, candidates, named=bool(named))


def _candidates(source: Source) -> list[str]:
    arrays = {
        name: variable
        for name, variable in source.variables.items()
        if variable.kind != "text" and variable.size > 1 and variable.rank <= 4
    }
    likely = {name: v for name, v in arrays.items() if not re.search(OTHER_WORDS, leaf(name), re.IGNORECASE)}
    pool = likely or arrays
    names = [name for name, variable in pool.items() if variable.rank > 1] or list(pool)
    # A cell array is listed whole and cell by cell; the whole is the better offer.
    wholes = set(names)
    return [name for name in names if re.sub(r"/\d+(?=/|$)", "", name) not in wholes - {name}]


def _ambiguity(source: Source, best: list[str], candidates: list[str], *, named: bool) -> Unsettled:
    variables = source.variables
    first = best[0] if named or source.preferred else max(best, key=lambda name: variables[name].size)
    alike = [name for name in best if variables[name].shape == variables[first].shape]
    # Arrays of one shape called L and R are conditions; called F and dff, they are stages of processing.
    are_conditions = 1 < len(alike) <= 8 and not named and not source.preferred
    advice = f"`variable: {first}`"
    if are_conditions:
        advice += f", or `variable: [{listed(alike)}]` if they are conditions"
    offered = dict.fromkeys([*best, *candidates])
    found = listed(f"{name} ({shape_text(variables[name].shape)})" for name in offered)
    return Unsettled(
        f"{source.path.name} has several arrays that could be the traces: {found}. Say which: {advice}.",
        "variable",
        alike if are_conditions else first,
    )
