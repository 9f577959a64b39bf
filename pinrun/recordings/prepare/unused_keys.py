"""Keys that cannot apply to the data that were read, and guesses that nobody has confirmed."""

from pinrun.errors import InputError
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
    } | dict.fromkeys(("sample_rate", "bin_width", "quality"), (any(spikes), f"{what} holds no spike times"))
    for key, (applies, reason) in needs.items():
        if getattr(targets, key) is not None and not applies:
            raise InputError(
                f"`{key}` cannot apply, since {reason}. Otherwise remove the key.", f"targets.{key}"
            )
    if targets.signal == "calcium" and any(spikes):
        raise InputError(
            f"{what} holds spike times, which cannot be deconvolved as calcium.", "targets.signal"
        )
    idle = {
        "`encoding` has no effect, as no file is a table of text.": targets.encoding and not has_tables,
        "`decimal` has no effect, as no file is a table.": targets.decimal and not has_tables,
        "`hold_out_seed` has no effect without `hold_out`.": targets.hold_out_seed and not targets.hold_out,
        "`stack` has no effect on a single file.": targets.stack == "regions"
        and len(targets.paths) == 1
        and not targets.regions,
        "`bad_trials` has no effect without `onsets`, unless the file has invalid times.": targets.bad_trials
        == "keep"
        and targets.onsets is None,
        "`calcium` has no effect without `signal: calcium`.": targets.signal != "calcium"
        and targets.calcium not in (CalciumKeys(), CalciumKeys(indicator="gcamp3")),
    }
    notes.extend(note for note, applies in idle.items() if applies)


def unconfirmed_guesses(targets: RecordingTargets) -> list[str]:
    """A guess counts as settled once its key has another value."""
    current = targets.model_dump(mode="json") if targets.guesses else {}
    return [
        f"Unconfirmed guess: {advice(key, guess)}. Correct it, or remove it from `guesses` if it is right."
        for key, guess in (targets.guesses or {}).items()
        if current[key] == guess
    ]
