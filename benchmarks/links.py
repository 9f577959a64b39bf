"""How often a regression reports links that are not there, and how often it finds those that are.

    python benchmarks/links.py [false] [direction] [power] [--data FOLDER] [--sets N]

The tests were tuned on null seeds below 1000 and on teachers 0 to 31, and these tables use others. `--data`
adds real trials, from a folder with `linear_track` and `spikes/nwb_mc_maze`.
"""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from link_nulls import SYNTHETIC, Design, common_input, real_designs
from teachers import FRAME_RATE, LINKS, Teacher, teacher

import pinrun
from pinrun.engine.regression.links import DIRECTION_LEVEL

FIRST_SEED, TEACHERS = 1000, range(100, 105)
CIRCUITS: dict[str, dict[str, Any]] = {
    "Measurement noise of 0.1": {},
    "Poisson spikes, 20 Hz in mid-range": {"spikes": 20},
    "Poisson spikes, 20 Hz at the top": {"spikes": 10},
    "A two-way link between A and B": {"links": (("A", "B"), ("B", "A"))},
}


def reported(link: dict[str, Any]) -> bool:
    """Whether anything is claimed of a link: present, too weak to tell, or coupled."""
    return link["finding"] not in ("not detected", "not tested")


def summaries(design: Design, sets: int, first_seed: int) -> list[dict[str, Any]]:
    seeds = range(first_seed, first_seed + sets)
    return [pinrun.fit(**design(np.random.default_rng(seed))).summary() for seed in seeds]


def false_verdicts(designs: Mapping[str, Design], sets: int) -> Iterator[str]:
    yield "| design | data sets with a verdict | with a link present | links with a verdict | not tested |"
    yield "| --- | --- | --- | --- | --- |"

    def row(name: str, found: list[dict[str, Any]]) -> str:
        links = [link for one in found for link in one["links"]]
        claims = sum(
            any(map(reported, one["links"])) or any(pair["coupled"] for pair in one["same_frame_coupling"])
            for one in found
        )
        present = sum(any(link["present"] for link in one["links"]) for one in found)
        untested = sum(link["finding"] == "not tested" for link in links)
        by_link = f"{sum(map(reported, links))} of {len(links)} | {untested}"
        return f"| {name} | {claims} of {len(found)} | {present} | {by_link} |"

    everything = []
    for index, (name, design) in enumerate(designs.items()):
        everything += (found := summaries(design, sets, FIRST_SEED * (index + 1)))
        yield row(name, found)
    yield row("in all", everything)


def false_directions(sets: int) -> Iterator[str]:
    found = [one["links"] for one in summaries(common_input, sets, FIRST_SEED)]
    coupled = sum(all(map(reported, links)) for links in found)
    directed = sum(
        any((link["direction_p_value"] or 1) <= DIRECTION_LEVEL for link in links) for links in found
    )
    yield f"Of {sets} data sets with common input, {coupled} are all coupled; {directed} get a direction."


def power() -> Iterator[str]:
    yield "| data | true links present | at least coupled | absent links present | currents |"
    yield "| --- | --- | --- | --- | --- |"
    for name, case in CIRCUITS.items():
        true, absent, recoveries = [], [], []
        for seed in TEACHERS:
            truth = teacher(seed, **case)
            run = pinrun.fit(
                truth.recorded,
                FRAME_RATE,
                regions=truth.regions,
                network={"activation": "logistic" if "spikes" in case else "tanh"},
                training={"method": "regression"},
                progress=False,
            )
            kept = run.target.source_index  # a neuron with no spike is dropped
            seen = Teacher(
                truth.J[np.ix_(kept, kept)], truth.rates[kept], truth.recorded[kept], truth.regions[kept]
            )
            recoveries.append(seen.recovery(run.J, run.targets[0]))
            for link in run.summary()["links"]:
                (true if (link["source"], link["target"]) in case.get("links", LINKS) else absent).append(
                    link
                )
        found, invented = (
            f"{sum(link['present'] for link in some)} of {len(some)}" for some in (true, absent)
        )
        yield f"| {name} | {found} | {sum(map(reported, true))} | {invented} | {np.mean(recoveries):.2f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=["false", "direction", "power"])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--sets", type=int, default=20, help="data sets of each design")
    given = parser.parse_args()
    tables = {
        "false": false_verdicts(SYNTHETIC | (real_designs(given.data) if given.data else {}), given.sets),
        "direction": false_directions(2 * given.sets),
        "power": power(),
    }
    for name in given.tables:
        for line in tables[name]:
            print(line, flush=True)
