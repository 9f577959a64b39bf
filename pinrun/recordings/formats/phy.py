"""A spike sorter's folder, as Kilosort writes it for Phy, or in the ALF naming."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from pinrun.errors import InputError
from pinrun.recordings.formats.numpy_files import npy_node
from pinrun.recordings.formats.source import Source, labels_of, reading
from pinrun.recordings.formats.spikes import Spikes, encode
from pinrun.recordings.formats.text import read_lines, read_table
from pinrun.recordings.formats.tree import flatten
from pinrun.recordings.formats.variable import Variable

TIMES = ("spike_times.npy", "spikes.times.npy")  # in samples, and in seconds
# Curation merges and splits clusters, so the templates serve only in their absence.
CLUSTERS = ("spike_clusters.npy", "spikes.clusters.npy", "spike_templates.npy")
TABLES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv")
QUALITY = ("group", "KSLabel")  # the curator's label, and the sorter's


def files_in(folder: Path) -> list[Path]:
    """Nothing, unless it is a sorter's folder."""
    files = [folder / name for name in (*TIMES, *CLUSTERS, *TABLES, "params.py")]
    return [file for file in files if file.is_file()] if _first(folder, TIMES) else []


def stands_for_folder(path: Path) -> bool:
    """Whether the file is of no use without those beside it."""
    named = path.name in (*TIMES, *CLUSTERS, "params.py")
    return named and bool(_first(path.parent, TIMES) and _first(path.parent, CLUSTERS))


def open_folder(folder: Path) -> Source:
    times_file, clusters_file = _first(folder, TIMES), _first(folder, CLUSTERS)
    if not times_file or not clusters_file:
        raise InputError(
            f"{folder} has spike times, but no spike_clusters.npy to say whose they are. Copy it there.",
            key="targets.path",
        )
    source = Source(folder, "Kilosort or Phy", {}, ["spike_times"])
    for name, file in (("spike_times", times_file), ("spike_clusters", clusters_file)):
        with reading(file, "a NumPy array"):
            source.variables[name] = flatten(npy_node(file))["array"]
    times, clusters = source.variables["spike_times"], source.variables["spike_clusters"]
    if times.size != clusters.size:
        raise InputError(
            f"In {folder}, {times_file.name} has {times.size:,} spikes but {clusters_file.name} has "
            f"{clusters.size:,}: they come from different sortings. Save them again.",
            key="targets.path",
        )
    ids, units = encode(source.vector("spike_clusters", "path"))
    names = labels_of(ids)
    columns, origins = _cluster_columns(folder, names)
    quality = next((name for name in QUALITY if any(columns.get(name, ()))), None)
    in_samples = times_file.name == TIMES[0]

    @cache
    def spikes() -> Spikes:
        return Spikes(
            source.vector("spike_times", "path"),
            units,
            names,
            _sample_rate(folder / "params.py") if in_samples else 1.0,
            in_samples,
            quality=columns[quality] if quality else None,
            quality_origin=origins[quality] if quality else "",
        )

    source.variables["spike_times"] = Variable(times.shape, "number", times.load, spikes=spikes)
    source.variables |= {name: Variable.of(np.array(labels)) for name, labels in columns.items()}
    return source


def _first(folder: Path, names: tuple[str, ...]) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _sample_rate(params: Path) -> float | None:
    """The file is Python, and is searched as text."""
    assignment = r"\s*sample_rate\s*=\s*(\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?)\s*;?\s*(#.*)?\s*"
    lines = read_lines(params) if params.is_file() else ()
    rates = [float(found[1].replace("_", "")) for line in lines if (found := re.fullmatch(assignment, line))]
    return rates[-1] if rates and 0 < rates[-1] < np.inf else None


def _cluster_columns(folder: Path, ids: tuple[str, ...]) -> tuple[dict[str, tuple[str, ...]], dict[str, str]]:
    """The tables' columns, with a label for each of the `ids`, and the file that each is from."""
    columns, origins = {}, {}
    for name in TABLES:
        table = read_table(folder / name, None, None, []) if (folder / name).is_file() else None
        headings = [heading.lower() for heading in table.header or ()] if table else []
        key = next((headings.index(h) for h in ("cluster_id", "id") if h in headings), None)
        if table and key is None:
            raise InputError(f"{folder / name} has no column `cluster_id`. Save it again.", "targets.path")
        if table is None or key is None:
            continue
        for column, heading in enumerate(headings):
            title = next((known for known in QUALITY if known.lower() == heading), table.name(column))
            if title and column != key and title not in columns:
                by_id = dict(zip(table.labels(key), table.labels(column), strict=True))
                columns[title], origins[title] = tuple(by_id.get(unit, "") for unit in ids), name
    return columns, origins
