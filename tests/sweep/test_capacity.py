import math

import pytest

from pinrun.errors import InputError
from pinrun.sweep import Training, execute, jobs_of, point_of
from pinrun.sweep.capacity import capacity_of, most_conditions_probed, search


def searched(remembers, most):
    """The capacity found, and the probes in order."""
    probes = []
    search(lambda count: probes.append(count) or remembers(count), most)
    return capacity_of({count: float(remembers(count)) for count in probes}, 0.8, most).capacity, probes


def probes_of(capacity, most):
    return searched(lambda count: count <= capacity, most)


@pytest.mark.parametrize(
    ("selectivities", "capacity", "at_limit"),
    [([0.0, 0.9, 0.3], 4, False), ([0.9, 0.0, 0.8], 8, True), ([0.79, 0.0, math.nan], 0, False)],
)
def test_capacity_is_the_highest_rung_that_is_remembered(selectivities, capacity, at_limit):
    found = capacity_of(dict(zip([2, 4, 8], selectivities, strict=True)), 0.8, 8)
    assert (found.capacity, found.at_limit) == (capacity, at_limit)


@pytest.mark.parametrize("most", [2, 3, 7, 16])
def test_the_search_finds_every_capacity_without_large_probes(most):
    for capacity in range(1, most + 3):
        found, probes = probes_of(capacity, most)
        assert found == (min(capacity, most) if capacity > 1 else 0)
        assert len(set(probes)) == len(probes)
        assert max(probes) <= (min(2 * capacity, most) if found else most)
        assert sum(probes) <= most_conditions_probed(most)


def test_it_doubles_and_then_bisects():
    assert probes_of(5, 16) == (5, [2, 4, 8, 6, 5])


def test_failing_with_few_conditions_does_not_end_the_search():
    assert searched(lambda count: 4 <= count <= 6, 16)[0] == 6
    assert probes_of(0, 12) == (0, [2, 4, 8, 12])


def test_a_search_is_stored_runs_and_is_derived_from_them(tiny, store, inline):
    (job,) = jobs_of(tiny("capacity: {max_conditions: 12}"))
    assert job.result(store) is None
    assert execute([job, Training(point_of(tiny()))], store, inline).ok
    found = job.result(store)
    assert 2 <= found.capacity < 12 and not found.at_limit
    assert found.selectivities[found.capacity] >= 0.8 > found.selectivities[found.capacity + 1]
    for conditions, selectivity in found.selectivities.items():
        assert store.metrics(point_of(tiny(), {"task.conditions": conditions}))["selectivity"] == selectivity
    assert execute([job], store, inline).stored == [job]
    assert len(inline.ran) == len(found.selectivities)  # the training was the first probe


def test_the_ends_of_the_range(tiny, store, inline):
    untrained, trained = jobs = jobs_of(tiny("capacity: {max_conditions: 2}\nsweep: {network.p: [0, 1]}"))
    execute(jobs, store, inline)
    assert (untrained.result(store).capacity, untrained.result(store).at_limit) == (0, False)
    assert (trained.result(store).capacity, trained.result(store).at_limit) == (2, True)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"task.epochs": []}, "needs a delay"),
        ({"capacity.max_conditions": 50}, "lower capacity.max_conditions"),
        ({"sweep.task.conditions": [2, 3]}, "varies task.conditions itself"),
    ],
)
def test_an_impossible_search_is_refused_at_the_start(tiny, values, message):
    with pytest.raises(InputError, match=message):
        jobs_of(tiny("capacity: {}").with_values(values))
