import numpy as np
import pytest

from longevity.mortality.basis import Grid, q_from_force
from longevity.mortality.closure import kannisto
from longevity.mortality.cohort import Cohort
from longevity.mortality.saved import decode, encode
from longevity.mortality.tables import ImprovementScale, PeriodRates, PeriodTable


def rates(table, date=2026.0, age=60, **options):
    basis = Cohort(table, **options).project(Grid(date, range(age, age + 1)), name="A").basis
    return q_from_force(basis.force[0]), basis.notes


TABLE = PeriodTable("made up", 60, np.array([0.1, 0.2, 0.3, 1.0]))


def test_a_one_way_scale_improves_from_the_base_year_and_keeps_certain_death():
    scale = ImprovementScale("scale", 60, np.array([[0.01], [0.02]]))
    q, notes = rates(PeriodRates(TABLE, scale, 2012), multiplier=0.9)
    assert q == pytest.approx([0.09 * 0.99**14, 0.18 * 0.98**15, 0.27 * 0.98**16, 1])
    assert "covers ages 60-61" in notes[0]


def test_a_two_way_scale_uses_each_years_own_rate_then_the_last():
    scale = ImprovementScale("scale", 60, np.tile([0.5, 0.01, -0.02, 0.03], (3, 1)), first_year=2024)
    q, _ = rates(PeriodRates(TABLE, scale, 2024))
    assert q[:3] == pytest.approx(np.array([0.1, 0.2 * 0.97, 0.3 * 0.97**2]) * 0.99 * 1.02)
    assert rates(PeriodRates(TABLE, scale, 2024), date=2023.0)[0][0] == pytest.approx(0.1 / 0.5)


def test_a_mid_year_date_lies_between_two_calendar_years():
    scale = ImprovementScale("scale", 60, np.array([[0.04]]))
    q = rates(PeriodRates(TABLE, scale, 2025), date=2025.25)[0][0]
    assert 1 - q == pytest.approx((1 - 0.1) ** 0.75 * (1 - 0.096) ** 0.25, rel=1e-12)


@pytest.mark.parametrize(
    ("last", "closure", "certain"), [(120, "kannisto", 121), (100, "kannisto", 120), (100, "terminal", 101)]
)
def test_a_table_that_ends_below_one_is_closed_and_says_so(last, closure, certain):
    published = np.linspace(0.1, 0.4, last - 59)
    q, notes = rates(PeriodRates(PeriodTable("made up", 60, published), closure=closure))
    assert q[: len(published)] == pytest.approx(published)
    assert (q[-1], 59 + len(q)) == (1, certain)
    assert f"q = 1 at age {certain}" in notes[0]


def test_kannisto_continues_a_logistic_force_exactly():
    force = 1 / (1 + np.exp(11 - 0.11 * np.arange(70, 120)))
    assert kannisto(force[:25], 25) == pytest.approx(force, rel=1e-10)


def test_a_saved_table_comes_back_whole():
    select = np.array([[0.05, np.nan]])
    cohort = Cohort(PeriodRates(PeriodTable("t", 60, TABLE.q, select, 60)), statistics={"deviance": np.inf})
    back = decode(encode(cohort))
    np.testing.assert_array_equal(back.best_estimate.table.select, select)
    assert back.statistics == {"deviance": np.inf}
