"""No value steps with the valuation date, under any kind of basis."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from longevity.analysis.dates import decimal_year
from longevity.contracts.policies import Policies, Product
from longevity.market.curve import Curve
from longevity.models import stored
from longevity.models.measures.annuity_table import match_table
from longevity.mortality.basis import Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.tables import BirthYearRates, BirthYearTable, PeriodRates
from longevity.readers.files import InputFiles
from longevity.readers.policies.years import years_between
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project
from longevity.valuation.scenarios import ScenarioValuer, given
from tests.valuation.made_up import SAVED, makeham_q
from tests.valuation.test_timing import CALENDAR, SCALE, SELECT_TABLE

HOUR = 1e-4
BY_BIRTH = BirthYearRates(
    BirthYearTable("made up", 60, 1900, np.outer(makeham_q(np.arange(60, 96)), 0.98 ** np.arange(70)))
)
MADE = {
    "calendar": lambda: Cohort(CALENDAR["table"], multiplier=0.9),
    "select": lambda: Cohort(PeriodRates(SELECT_TABLE, SCALE, 2024)),
    "built in": lambda: stored.builtin("NLD", "male"),
    "scale with shocks": lambda: replace(cohort("lee_carter"), best_estimate=CALENDAR["scale"]),
    "calendar with additions": lambda: replace(cohort("given_volterra"), best_estimate=CALENDAR["table"]),
    "by_birth with additions": lambda: replace(cohort("given_volterra"), best_estimate=BY_BIRTH),
    "by_birth ending early": lambda: Cohort(BY_BIRTH),
}


@cache
def cohort(name):
    return MADE[name]() if name in MADE else stored.load(InputFiles(Path()), str(SAVED[name]), name)[1]


def projected(name, now, youngest, catch_up):
    """A model, and its forces with each driver in turn moved a little from the first scenario's."""
    model = cohort(name).project(Grid(now, range(youngest, youngest + 5)), name="A", catch_up=catch_up)
    size = model.driver_count * model.basis.years
    drivers = 0.01 + 1e-3 * np.eye(size, size + 1, 1)
    return model, model.paths(drivers.reshape(model.driver_count, model.basis.years, size + 1))


def figures(model, forces, ages):
    """An annuity's and an assurance's value at each age, and the first-order deviation of the annuities."""
    assumptions = Assumptions({"A": model.basis}, {"A": Curve.flat(0.03)})
    policy = {"age": ages, "frequency": 12, "duration": model.basis.grid.date - 2024.5}
    annuities = project(Policies.of(["A"], **policy), assumptions)
    assurances = project(Policies.of(["A"], product=Product.TERM, term=2.5, **policy), assumptions)
    valuer = ScenarioValuer([annuities.totals.exposure], assumptions.bases)
    moved = valuer.values(given({"A": forces}), forces.shape[2])[0]
    return [*annuities.values, *assurances.values, np.linalg.norm(moved - moved[0])]


@pytest.mark.parametrize("name", [*SAVED, *MADE])
@pytest.mark.parametrize(("moment", "catch_up"), [(2026.0, True), (2026.0, False), (2025.5, True)])
def test_values_and_their_spread_are_continuous_at_new_year_and_on_birthdays(name, moment, catch_up):
    # Only generations as young as the first fitted age have a cohort effect that is still to be seen.
    youngest = 70 if name in ("apc", "m6") else 90
    ages = youngest + np.array([1, 2.3, 3])
    models = {step: projected(name, moment + step, youngest, catch_up) for step in (-HOUR, 0, HOUR)}
    for ageing in [1] if "by_birth" in name else [1, 0]:
        before, at, after = (figures(*model, ages + ageing * step) for step, model in models.items())
        assert before == pytest.approx(at, rel=2e-4)
        assert after == pytest.approx(at, rel=2e-4)


def test_a_match_to_a_table_by_birth_year_is_continuous_at_new_year():
    before, after = (
        match_table(cohort("built in"), BY_BIRTH, date=day, loading_factor=1).measure
        for day in (1990.0, 1990 + HOUR)
    )
    assert after.level == pytest.approx(before.level, abs=1e-4)


@pytest.mark.parametrize("day", [date(2024, 2, 29), date(2024, 12, 31), date(2025, 1, 1), date(2025, 12, 30)])
def test_every_date_of_birth_gets_the_rates_of_its_own_year(day):
    births = [date(1943, 12, 1) + timedelta(n) for n in range(430)]
    level = BirthYearRates(BirthYearTable("made up", 60, 1930, np.tile(np.arange(30) / 1000, (50, 1))))
    basis = level.basis(Grid(decimal_year(day), range(78, 84)))
    book = Policies.of(["A"], age=[years_between(born, day) for born in births], product=Product.TERM, term=1)
    q = project(book, Assumptions({"A": basis}, {"A": Curve.flat(0)})).values
    assert q == pytest.approx([(born.year - 1930) / 1000 for born in births])


def test_a_table_by_birth_year_says_which_year_a_whole_age_takes():
    for day, born in ((date(2025, 12, 31), 1945), (date(2026, 1, 1), 1946)):
        assert f"80 was born in {born}" in BY_BIRTH.basis(Grid(decimal_year(day), range(80, 81))).notes[-1]
