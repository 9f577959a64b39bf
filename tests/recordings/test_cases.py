"""The awkward synthetic files of benchmarks/readers.py, whose generators are not part of the project."""

from contextlib import chdir

import pytest

from benchmarks.reader_cases import CASES
from benchmarks.readers import judge, write_cases

ASKED = {
    "trial_time_neuron",
    "struct_trials_by_angle",
    "counts_time_down",
    "bin_size_in_ms",
    "inscopix_gap",
    "dpca_trials",
    "matlab_cell_matrix",
    "nwb_spikes_in_ms",
    "nwb_observation_gap",
    "animals_of_equal_length",
    "sessions_with_passive_trials",
}


@pytest.fixture(scope="module")
def cases(shared_data, tmp_path_factory):
    if not (generators := shared_data.with_name("cases")).is_dir():
        pytest.skip("the generators of the cases are not beside this clone")
    write_cases(generators, folder := tmp_path_factory.mktemp("cases"))
    return folder


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("error")
def test_a_case_is_read_rightly_at_once_or_by_the_first_answer(cases, name):
    with chdir(cases):
        verdict, remark = judge(name)
    assert verdict == ("asked" if name in ASKED else "right"), remark
