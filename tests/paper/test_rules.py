import math

import pytest
from pydantic import ValidationError

from pinrun.paper.claims import Rule

# The rule, the paper's value, values that hold, values that do not, and the rule in words.
CASES = [
    ({"at_least": 0.8}, None, [0.8, 1], [0.799], "≥ 0.8"),
    ({"above": 0}, None, [1e-9], [0, -1], "> 0"),
    ({"below": 0.05}, None, [0.049, -3], [0.05], "< 0.05"),
    ({"magnitude_below": 0.5}, None, [-0.49, 0.49], [-0.5, 0.6], "magnitude < 0.5"),
    ({"between": [0.05, 0.17]}, None, [0.05, 0.17], [0.049, 0.171], "0.05 to 0.17"),
    ({"within": 0.04}, 0.92, [0.88, 0.96], [0.879, 0.961], "0.88 to 0.96"),
    ({"within_percent": 35}, 7, [4.55, 9.45], [4.5, 9.5], "4.55 to 9.45"),
    ({"within_factor": 2}, 0.5, [0.25, 1], [0.24, 1.01, -0.5, 0], "0.25 to 1"),
    ({"within_factor": 2.5}, -2, [-0.8, -5], [-0.7, -5.1, 2], "-5 to -0.8"),
]


@pytest.mark.parametrize(("keys", "paper", "good", "bad", "words"), CASES)
def test_a_rule_passes_and_fails_at_its_edges(keys, paper, good, bad, words):
    rule = Rule(**keys)
    assert all(rule.holds(value, [value], paper) for value in good)
    assert not any(rule.holds(value, [value], paper) for value in [*bad, math.nan])
    assert rule.describe(paper) == words


@pytest.mark.parametrize(
    ("by_seed", "holds"),
    [
        ([1, 2, 3], True),
        ([-1, -2], True),
        ([5, 5, -0.1], False),
        ([1, 0], False),
        ([1, math.nan], False),
        ([], False),
    ],
)
def test_same_sign_looks_at_every_seed(by_seed, holds):
    assert Rule(same_sign=True).holds(1.0, by_seed, None) is holds


def test_every_kind_of_rule_is_tested():
    assert {*(name for keys, *_ in CASES for name in keys), "same_sign"} == set(Rule.model_fields)


@pytest.mark.parametrize("keys", [{}, {"above": 0, "below": 1}, {"same_sign": False}])
def test_a_rule_has_exactly_one_key(keys):
    with pytest.raises(ValidationError, match="exactly one"):
        Rule(**keys)
