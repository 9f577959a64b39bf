"""`pinrun init` writes a spec to start from."""

import re
import sys
from pathlib import Path
from typing import Annotated

from pinrun.cli.inspect import FrameRate, Variable, target_keys
from pinrun.cli.options import Force, argument, option, tell
from pinrun.errors import InputError, did_you_mean
from pinrun.files import atomic_write, bundled_configs, check_writable, safe_file_name
from pinrun.notes import tell_notes
from pinrun.wording import command_line, printable

FOR_DATA = "recording"
_OTHER_KEYS = ("name", "seed", "network", "task", "inputs", "noise", "training", "output")


def init(
    template: Annotated[
        str | None, argument("[TEMPLATE]", "A bundled spec: example, recording, fig2, …")
    ] = None,
    data: Annotated[
        list[Path] | None,
        option("FILE", "Write a spec that fits this recording. Repeat it for several files."),
    ] = None,
    out: Annotated[Path | None, option("FILE", "By default named after the template or the data.")] = None,
    force: Force = False,
    variable: Variable = None,
    frame_rate: FrameRate = None,
    settings: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE",
            "Any other key of `targets`, such as axes=frame,neuron, or a key of another section, such "
            "as task.perturbations=table.csv. Paths count from the working folder.",
            "--set",
        ),
    ] = None,
) -> None:
    """Copy a bundled spec to edit, or write one for a data file."""
    name = (template or (FOR_DATA if data else "example")).removesuffix(".yaml")
    text = _template(name)
    if not data and (variable or frame_rate is not None or settings):
        raise InputError("--variable, --frame-rate and --set describe a recording. Add --data FILE.")
    if data and name != FOR_DATA:
        raise InputError(f"The template '{name}' has targets of its own. With --data, leave it out.")
    out = out or Path(f"{safe_file_name(data[0].resolve().stem) if data else name}.yaml")
    if out.resolve() in [path.resolve() for path in data or ()]:
        raise InputError(f"--out {out} is the data file itself. Choose another name.")
    check_writable(out, force=force)
    if data:
        from pinrun.advice.first_spec import first_spec_text
        from pinrun.cli.asking import ask
        from pinrun.recordings.formats.questions import advice
        from pinrun.recordings.survey import Surveyor
        from pinrun.spec.spec import parse_override

        surveyor = Surveyor(
            data, ask=ask if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty() else None
        )
        values = dict(map(parse_override, settings or ()))
        others = {key: values.pop(key) for key in list(values) if key.partition(".")[0] in _OTHER_KEYS}
        survey = surveyor.first_look(target_keys(variable, frame_rate, values))
        text = first_spec_text(surveyor, survey, out, others)
        tell_notes(survey.traces.notes, "`pinrun inspect --explain`")
        for key, question in survey.questions.items():
            tell(
                printable(
                    f"Warning: {question} For now the spec has {advice(key, survey.keys[key])}: check it."
                )
            )
    try:
        with atomic_write(out, replace=force) as temporary:
            temporary.write_text(text, encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{out} exists. Use --force to replace it, or --out for another name.") from None
    command = "sweep" if re.search(r"(?m)^(sweep|capacity):", text) else "train"
    print(f"Wrote {out}. Next: {command_line(['pinrun', command, out])}")


def _template(name: str) -> str:
    templates = {path.stem: path for path in sorted(bundled_configs().glob("*.yaml"))}
    if name in templates:
        return templates[name].read_text(encoding="utf-8")
    advice = (
        f"For a recording, write --data {name}." if Path(name).exists() else did_you_mean(name, templates)
    )
    raise InputError(f"There is no template '{name}'. {advice}")
