"""Figure 3's network at its real size, briefly trained, so that a change in the science is noticed."""

import pytest

from pinrun.paper import Results
from pinrun.training import train


# A change of one in a million in alpha or g moves none of these by more than 0.0001, and exact learning none
# by more than 0.002. Another error, or a floor or alpha that is a fifth larger, fails the test. If such a
# change is meant, raise ENGINE_VERSION, renew these values and run the paper again.
@pytest.mark.parametrize(
    ("reading", "steps", "pvar", "bvar", "change"),
    [("text", 5, 0.8995, 0.7435, 2.616), ("script", 20, 0.9100, 0.9129, 3.343)],
)
def test_the_idealised_sequence_gives_what_it_gave(reading, steps, pvar, bvar, change):
    results = Results(seeds=1, reading=reading)
    shortened = {"seed": 0, "training.steps": steps, "training.test_steps": 1, "training.check_every": steps}
    metrics = train(results["sequence"].points()[0].spec.with_values(shortened)).metrics
    assert (metrics["pvar"], metrics[results.bvar]) == pytest.approx((pvar, bvar), abs=0.005)
    assert metrics["synaptic_change"] == pytest.approx(change, abs=0.01)
