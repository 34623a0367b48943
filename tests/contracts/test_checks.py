import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from longevity.contracts.checks import check_book
from longevity.contracts.policies import Policies, Product, Timing
from longevity.contracts.repeats import repeats
from longevity.errors import InputError

AGES = {"A": range(50, 121)}
SPOUSE = {"spouse_cohort": 0, "spouse_age": 60, "reversion": 0.5}
TERM = {"product": Product.TERM, "term": 10}


def check(**columns):
    return check_book(Policies.of(["A"], **({"age": 65} | columns)), AGES)


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [50, 120]},
        {"deferral": 5, "premium": 10, "lapse": 0.1},
        {"term": 10, "guarantee": 10, "frequency": 365, "escalation": -0.01},
        {"unit_linked": True, "guaranteed_minimum": 1},
        TERM | {"timing": Timing.IMMEDIATE},
        SPOUSE,
    ],
)
def test_a_sound_policy_passes_without_remark(columns):
    assert check(**columns) == ()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": 49.99}, "covers ages 50 to 120"),
        ({"age": 120.01}, "covers ages 50 to 120"),
        ({"age": np.nan}, "age is missing"),
        ({"cohort": 1}, "cohort is 1"),
        ({"product": 9}, "product is 9"),
        ({"policy_id": [""]}, "policy_id is empty"),
        ({"age": [60, 61], "policy_id": ["x", "x"]}, "row 2.*duplicate of row 1"),
        *[
            ({name: -1}, f"{name} is -1")
            for name in ("amount", "count", "premium", "expense", "term", "lapse")
        ],
        *[({name: np.nan}, f"{name} is missing") for name in ("amount", "escalation", "term", "duration")],
        ({"amount": np.inf}, "cannot be above"),
        ({"frequency": 366}, "cannot be above 365"),
        ({"lapse": 1.01}, "cannot be above 1"),
        ({"product": Product.ENDOWMENT}, "term is missing"),
        ({"product": Product.WHOLE_LIFE, "term": 5}, "whole_life has none"),
        ({"term": 5, "guarantee": 6}, "longer than the term"),
        ({"deferral": 100, "guarantee": 51}, "over 150"),
        ({"timing": Timing.IMMEDIATE}, "for death benefits"),
        ({"premium": 1}, "no premiums left"),
        ({"unit_linked": True, "escalation": 0.01}, "follows its fund"),
        ({"guaranteed_minimum": 1}, "not unit_linked"),
        ({"reversion": 0.5}, "no spouse"),
        (SPOUSE | {"spouse_age": 40}, "spouse_age is 40"),
        (TERM | SPOUSE, "only an annuity"),
        (TERM | {"guarantee": 1}, "only an annuity"),
        (TERM | {"timing": Timing.ADVANCE}, "for annuities"),
    ],
)
def test_each_rule_names_its_row_and_cause(columns, message):
    with pytest.raises(InputError, match=message):
        check(**columns)


@pytest.mark.parametrize(
    ("columns", "remark"),
    [({"term": 0}, "expired"), ({"count": 0}, "count of 0"), ({"lapse": 0.1}, "annuities in payment")],
)
def test_what_is_valid_but_odd_is_noted(columns, remark):
    (note,) = check(**columns)
    assert remark in note


def test_a_rare_fault_is_not_hidden_by_a_common_one():
    with pytest.raises(InputError) as error:
        check(age=[65] * 99 + [10], amount=-1)
    heading, *lines, last = str(error.value).splitlines()
    assert (heading, len(lines), last) == ("The book has 100 faulty rows:", 30, "... and 71 more faults.")
    assert "row 100: age is 10" in lines[-1]


@given(st.lists(st.tuples(st.sampled_from([0, 6, 7, 15, 70]), st.text("aé\0", max_size=2)), max_size=30))
def test_repeats_are_those_that_a_search_finds(parts):
    ids = ["x" * length + end for length, end in parts]
    rows, first = repeats(pa.array(["cut off", *ids], pa.large_string())[1:])
    expected = [(row, ids.index(name)) for row, name in enumerate(ids) if ids.index(name) < row]
    assert list(zip(rows, first, strict=True)) == expected


def test_a_repeat_is_found_far_from_its_first():
    ids = [f"{'policy' * (n % 4)}{n}" for n in range(70_000)]
    assert [found.tolist() for found in repeats(pa.array([*ids, ids[4]]))] == [[70_000], [4]]
