"""Keys that cannot apply to the data that were read, and guesses that nobody has confirmed."""

from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.questions import advice
from pinrun.recordings.prepare.block import Arrangement
from pinrun.spec.calcium import CalciumKeys
from pinrun.spec.recording import RecordingTargets


def check_keys_apply(
    targets: RecordingTargets, layouts: tuple[Arrangement, ...], has_tables: bool, notes: list[str]
) -> None:
    """A key that should have changed the result is refused. One that is merely idle gets a note."""
    spikes = [layout.spikes is not None for layout in layouts]
    what = f"'{layouts[0].variable}'"
    needs = {
        "neuropil": (
            any(layout.neuropil_subtracted for layout in layouts),
            f"{what} has no neuropil to subtract. For suite2p's, leave `variable` out or make it `corrected`",
        ),
        "onset_unit": (targets.onsets is not None, "there are no `onsets`"),
        "timestamps": (not all(spikes), f"{what} holds spike times, which have no frames"),
        "sample_rate": (any(spikes), f"{what} holds no spike times"),
    }
    for key, (applies, reason) in needs.items():
        if getattr(targets, key) is not None and not applies:
            raise InputError(
                f"`{key}` cannot apply, since {reason}. Otherwise remove the key.", f"targets.{key}"
            )
    if targets.signal == "calcium" and any(spikes):
        raise InputError(
            f"{what} holds spike times, which cannot be deconvolved as calcium.", "targets.signal"
        )
    unchanged = (CalciumKeys(), CalciumKeys(indicator="gcamp3"))  # as earlier versions stored the default
    alone = len(targets.paths) == 1 and not (targets.regions or targets.variables_are_regions)
    idle = [
        ("encoding", targets.encoding and not has_tables, "as no file is a table"),
        ("decimal", targets.decimal and not has_tables, "as no file is a table"),
        (
            "hold_out_seed",
            targets.hold_out_seed and not (targets.hold_out or targets.fold),
            "without `hold_out`",
        ),
        ("stack", targets.stack == "regions" and alone, "on a single file"),
        ("bad_trials", targets.bad_trials == "keep" and targets.onsets is None, "on trials without `onsets`"),
        (
            "outliers",
            targets.outliers == "keep" and all(layout.binned for layout in layouts),
            "on spikes, which have none",
        ),
        (
            "calcium",
            targets.signal != "calcium" and targets.calcium not in unchanged,
            "without `signal: calcium`",
        ),
    ]
    notes.extend(
        Note(f"`{key}` has no effect {reason}.", "unused") for key, is_idle, reason in idle if is_idle
    )


def unconfirmed_guesses(targets: RecordingTargets) -> list[str]:
    """A guess counts as settled once its key has another value."""
    current = targets.model_dump(mode="json") if targets.guesses else {}
    return [
        Note(
            f"Unconfirmed guess: {advice(key, guess)}. Correct it, or remove it from `guesses` if it is "
            "right.",
            "guess",
        )
        for key, guess in (targets.guesses or {}).items()
        if current[key] == guess
    ]
