"""This module reads a spike sorter's folder, as Kilosort writes it for Phy, or in the ALF naming."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.columns import picked, rows_by_id, table_columns
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.numpy_files import npy_node
from pinrun.recordings.formats.source import Link, Source, labels_of, leaf, reading
from pinrun.recordings.formats.spikes import Spikes, encode
from pinrun.recordings.formats.text import read_lines, read_table
from pinrun.recordings.formats.tree import flatten
from pinrun.recordings.formats.variable import Hints, Variable
from pinrun.wording import listed

# Curation merges and splits clusters, so the templates serve only in their absence.
PHY_SPIKES = {
    "spike_templates.npy": "spike_clusters",
    "spike_clusters.npy": "spike_clusters",
    "spike_times.npy": "spike_times",
}
PHY_TABLES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv")
ALF_SPIKES = {"spikes/times": "spike_times", "spikes/clusters": "spike_clusters"}
# An object, an attribute and any extra parts.
ALF_NAME = r"(?:_\w+?_)?([A-Za-z]\w*)\.(\w+)((?:\.[\w-]+)*)\.(?:npy|tsv|csv)"
REVISION = "#.+#"
LARGEST_COLUMN = 100_000_000  # bytes; a larger file holds waveforms or raw data

Files = dict[str, list[Path]]  # by variable or table. ALF's may come in several parts.


def files_in(folder: Path) -> list[Path]:
    """List the files that are read from a sorter's folder, or none if it is another folder."""
    files = [file for parts in _files(folder).values() for file in parts]
    templates = folder / "spike_templates.npy"  # in earlier runs' fingerprints, even if it was not read
    return list(dict.fromkeys([*files[:2], templates, *files])) if files and templates.is_file() else files


def stands_for_folder(path: Path) -> bool:
    """Return whether the file is of no use without those beside it."""
    files = _files(path.parent) if path.name.startswith(("spike", "params.py")) else {}
    named = path.name in (*PHY_SPIKES, "params.py") or path in files.get("spike_times", [])
    return "spike_clusters" in files and (named or path in files["spike_clusters"])


def open_folder(folder: Path) -> Source:
    files = _files(folder)
    if "spike_clusters" not in files:
        raise InputError(
            f"{folder} has spike times, but no spike_clusters.npy to say whose they are. Copy it there."
        )
    times_file, clusters_file = files["spike_times"][0], files["spike_clusters"][0]
    is_phy = times_file.name in PHY_SPIKES
    source = Source(folder, "Kilosort or Phy" if is_phy else "ALF", {}, ["spike_times"])
    for name, parts in files.items():
        try:
            source.variables |= _variables(name, parts)
        except InputError:
            if name in ALF_SPIKES.values() or parts[0].name in PHY_TABLES:
                raise
            source.notes.append(f"{parts[0].name} could not be read, and was ignored.")
    for file in _in_revisions(folder, "*clusters.*.pqt"):
        source.notes.append(f"{file.name} may label the units, but is Parquet. Save it as .tsv to use it.")
    for own in (folder, *_alf_above(folder)):
        for file in _in_revisions(own, "*trials.*.pqt"):
            source.unread = (
                f"The trials in {file.name} are Parquet, which is not read. Save them as .csv beside it."
            )
    revisions = {file.parent.name for file, *_ in files.values() if re.fullmatch(REVISION, file.parent.name)}
    if revisions - {folder.name}:
        source.notes.append(f"Used the newest revisions of the files: {listed(sorted(revisions))}.")
    times, clusters = source.variables["spike_times"], source.variables["spike_clusters"]
    if times.size != clusters.size:
        raise InputError(
            f"In {folder}, {times_file.name} has {times.size:,} spikes but {clusters_file.name} has "
            f"{clusters.size:,}: they come from different sortings. Save them again."
        )
    ids, units = encode(source.vector("spike_clusters", "path"))
    names = labels_of(ids)
    _add_relations(source)
    columns = _unit_columns(source, files, names)

    @cache
    def spikes() -> Spikes:
        ticks = _sample_rate(folder / "params.py") if is_phy else 1.0
        return Spikes(source.vector("spike_times", "path"), units, names, ticks, in_samples=is_phy)

    source.variables["spike_times"] = replace(times, hints=lambda: Hints(columns=columns), spikes=spikes)
    return source


def _files(folder: Path) -> Files:
    files = {
        ALF_SPIKES.get(name, name): parts
        for name, parts in _alf_files(folder).items()
        if name in ALF_SPIKES or (not name.startswith("spikes/") and parts[0].stat().st_size < LARGEST_COLUMN)
    }
    spikes = {name: [folder / file] for file, name in PHY_SPIKES.items() if (folder / file).is_file()}
    files = files | spikes if "spike_times" in spikes else spikes | files
    if "spike_times" not in files:
        return {}
    for parent in _alf_above(folder):
        files = {name: own for name, own in _alf_files(parent).items() if name.startswith("trials/")} | files
    others = sorted(
        file.name for file in folder.glob("*.[tc]sv") if re.match("cluster_|.*metrics", file.stem)
    )
    tables = [folder / name for name in dict.fromkeys([*PHY_TABLES, *others, "params.py"])]
    known = {file for parts in files.values() for file in parts}
    ordered = {name: files[name] for name in ALF_SPIKES.values() if name in files} | files
    return ordered | {file.stem: [file] for file in tables if file.is_file() and file not in known}


def _alf_files(folder: Path) -> Files:
    """List ALF's files by variable. A later revision of a variable replaces an earlier one."""
    files: Files = {}
    for file in _in_revisions(folder, "*.*.*"):
        if (name := re.fullmatch(ALF_NAME, file.name)) and file.is_file():
            earlier = files.get(key := f"{name[1]}/{name[2]}", [])
            files[key] = [*(part for part in earlier if part.parent == file.parent), file]
    return files


def _in_revisions(folder: Path, pattern: str) -> list[Path]:
    """List a folder's files, and then those of its revisions, such as `#2024-05-06#`, from old to new."""
    return [file for own in (pattern, f"#*#/{pattern}") for file in sorted(folder.glob(own))]


def _alf_above(folder: Path) -> list[Path]:
    """Find the folder `alf`, which holds the trials. A probe, a sorter and a revision may lie below it."""
    return [parent for parent in folder.resolve().parents[:3] if parent.name == "alf"]


def _variables(name: str, parts: list[Path]) -> dict[str, Variable]:
    if parts[0].suffix == ".py":
        return {}
    with reading(parts[0], "a NumPy array or a table"):
        if parts[0].suffix != ".npy":
            table = read_table(parts[0], None, None, [])
            return {f"{name}/{heading}": v for heading, v in table.columns().items()} if table else {}
        nodes = [npy_node(part) for part in parts]
        if len(parts) == 1 and isinstance(nodes[0], Variable):
            return {name: nodes[0]}
        arrays = [flatten(node)["array"].load() for node in nodes]
        return {name: Variable.of(np.concatenate(arrays))}


def _add_relations(source: Source) -> None:
    """Follow ALF's conventions for `intervals`, `timestamps`, and attributes that are named after objects."""
    objects = {name.partition("/")[0] for name in source.variables if "/" in name}
    for name, variable in list(source.variables.items()):
        if leaf(name) in objects:
            source.links[name] = Link(leaf(name))
        elif name == "clusters/peakChannel":  # from before that rule, and from MATLAB
            source.links[name] = Link("channels", first=int(0 not in source.read(name)))
        elif leaf(name) == "timestamps" and variable.shape[1:] == (2,):  # rows of (sample, seconds)
            samples, seconds = source.read(name).T
            check_values(f"'{name}'", (int(samples[-1] - samples[0]),))
            times = np.interp(np.arange(samples[0], samples[-1] + 1), samples, seconds)
            source.variables[name] = Variable.of(times)
        elif leaf(name) == "intervals" and variable.shape[1:] == (2,):
            for edge, times in zip(("start_time", "stop_time"), source.read(name).T, strict=True):
                source.variables[name.removesuffix("intervals") + edge] = Variable.of(times)


def _unit_columns(source: Source, files: Files, ids: tuple[str, ...]) -> dict[str, Variable]:
    """Match the units with a table's column of ids. In ALF's other files, a cluster's id is its row."""
    columns: dict[str, Variable] = {}
    for table, (file, *_) in files.items():
        inside = [name for name in source.variables if name.startswith(f"{table}/")]
        keys = [name for key in ("cluster_id", "id") for name in inside if leaf(name).lower() == key]
        if keys and table.startswith(("cluster", "metrics", "quality_metrics")):
            rows = rows_by_id(ids, source.texts(keys[0], "path"))
            columns |= picked(source, [name for name in inside if name != keys[0]], rows)
        elif inside and file.name in PHY_TABLES:
            raise InputError(f"{file} has no column `cluster_id`. Save it again.")
    by_row = table_columns(source, "clusters", [[int(unit)] if unit.isdecimal() else [] for unit in ids])
    return columns | {name: column for name, column in by_row.items() if name not in columns}


def _sample_rate(params: Path) -> float | None:
    """Find the sample rate in `params.py`, which is searched as text and never run."""
    assignment = r"\s*sample_rate\s*=\s*(\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?)\s*;?\s*(#.*)?\s*"
    lines = read_lines(params) if params.is_file() else ()
    rates = [float(found[1].replace("_", "")) for line in lines if (found := re.fullmatch(assignment, line))]
    return rates[-1] if rates and 0 < rates[-1] < np.inf else None
