"""What a fit is told about its own data."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from longevity.mortality.basis import Grid
from longevity.mortality.checks.attach import with_checks
from longevity.mortality.checks.recent import RecentRates
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.volterra.fit import fit as fit_volterra
from longevity.mortality.populations.portfolio import Factor, portfolio
from longevity.mortality.saved import decode, encode
from longevity.mortality.statistical.fit import fit
from longevity.notes import IN_SCENARIOS, warnings_among
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from tests.mortality.statistical.made_up import as_rates, experience, grouped

PANDEMIC = (2020, 2021, 2022)


@dataclass(frozen=True)
class Scaled:
    """Somebody else's model: a sound one's forces, times `factor` from the age `above`."""

    sound: object
    factor: float = 1.0
    above: int = 0
    handles_pandemic: bool = False

    def age_range(self, date):
        return self.sound.age_range(date)

    def basis(self, grid):
        basis = self.sound.basis(grid)
        return basis.with_force(basis.force * np.where(grid.attained_ages(120) >= self.above, self.factor, 1))


def warned(cohort, ages, date=2020.0):
    notes = cohort.project(Grid(date, ages), name="A").basis.notes
    return [note for note in warnings_among(notes) if "he fit i" in note]


def annuity(best_estimate, age, date):
    survival = best_estimate.basis(Grid(date, range(age, age + 1))).survival[0]
    return survival[1:] @ 1.03 ** -np.arange(1.0, len(survival))


def percentages(note):
    return [float(each) / 100 for each in re.findall(r"([+-][\d.]+)%", note)]


def struck(excess=1.15):
    data = experience(years=(1980, 2021))
    return replace(data, deaths=data.deaths * np.where(data.years >= 2020, excess, 1))


def hmd(shared, population, sex):
    return read_experience(InputFiles(shared / "data" / "hmd"), DataSource(data=population, sex=sex))


@pytest.mark.parametrize("shape", [lambda data: data, as_rates, grouped])
def test_any_model_that_misses_the_last_years_is_told_by_how_much(shape):
    data = experience(ages=(60, 99))
    sound = fit(data)
    assert warned(with_checks(Cohort(sound), shape(data)), range(60, 121)) == []
    light = Scaled(sound, 0.75)
    (note,) = warned(with_checks(Cohort(light), shape(data)), range(85, 86))
    value, rate = percentages(note)
    assert value == pytest.approx(annuity(light, 85, 2020) / annuity(sound, 85, 2020) - 1, abs=0.04)
    assert rate == pytest.approx(-0.25, abs=0.04)


def test_ages_above_the_fitted_ones_are_checked_and_only_the_ages_held_count():
    data = experience(ages=(60, 99))
    window = data.window(ages=(60, 89), years=(1980, 2019))
    cohort = with_checks(Cohort(Scaled(fit(data), 0.7, above=92)), window, recent=RecentRates.of(data))
    assert warned(cohort, range(60, 71)) == []
    assert "At age 92" in warned(cohort, range(60, 93))[0]


@pytest.mark.parametrize("shape", [lambda data: data, as_rates])
def test_sampling_noise_in_a_small_population_is_not_taken_for_a_bad_fit(shape):
    for seed in range(8):
        truth, few = fit(experience(seed=seed)), experience(lives=40.0, seed=seed)
        assert warned(with_checks(Cohort(truth), shape(few)), range(60, 90)) == []


def test_the_warning_outlives_saving_reaches_a_portfolio_and_ignores_a_multiplier():
    data = experience()
    bad = with_checks(fit(replace(data, deaths=0.7 * data.deaths)).as_cohort(), data)
    (note,) = warned(bad, range(80, 81), 2026.0)
    assert warned(decode(json.loads(json.dumps(encode(bad)))), range(80, 81), 2026.0) == [note]
    assert warned(portfolio(bad, "B", Factor(-0.2, 0.05)), range(80, 81), 2026.0) == [
        f"Its reference, B: {note}"
    ]
    assert warned(replace(with_checks(fit(data).as_cohort(), data), multiplier=0.5), range(60, 90)) == []


@pytest.mark.parametrize("quick", [True, False])
def test_the_pandemics_effect_is_that_of_excluding_it_or_is_close_where_lee_carter_stands_in(quick):
    data, refit = struck(), lambda data: fit(data, "cbd").as_cohort()
    note = warned(with_checks(refit(data), data, refit=refit if quick else None), range(70, 71), 2022.0)[-1]
    calm = fit(data.window(ages=(60, 89), years=(1980, 2019)), "cbd")
    effect = annuity(fit(data, "cbd"), 70, 2022) / annuity(calm, 70, 2022) - 1
    assert percentages(note)[0] == pytest.approx(effect, abs=6e-4 if quick else 0.006)
    assert ("Lee-Carter" in note) != quick


def test_the_pandemics_effect_on_risk_is_given_while_the_cohort_has_its_shocks():
    data = struck(1.3)
    cohort, grid = with_checks(fit(data).as_cohort(), data), Grid(2022.0, range(65, 66))
    (note,) = (each for each in cohort.project(grid, name="A").basis.notes if IN_SCENARIOS in each)
    calm = fit(data.window(ages=(60, 89), years=(1980, 2019)))
    with_it, without = (np.sqrt(each.walk.covariance[0, 0]) for each in (fit(data), calm))
    assert percentages(note) == [pytest.approx(with_it / without - 1, rel=0.35)]
    table = Cohort(calm).with_shocks_of(cohort)
    assert table.project(grid, name="A").basis.notes == (*calm.basis(grid).notes, note)
    assert note not in replace(cohort, dynamics=None).project(grid, name="A").basis.notes


def test_nothing_is_said_of_a_pandemic_that_is_excluded_or_that_the_model_handles():
    data = struck()
    without = data.window(ages=(60, 89), years=(1980, 2021), exclude_years=PANDEMIC)
    assert warned(with_checks(fit(without).as_cohort(), without), range(60, 90), 2022.0) == []
    handled = Cohort(Scaled(fit(without), handles_pandemic=True))
    assert warned(with_checks(handled, data), range(60, 90), 2022.0) == []


@pytest.mark.parametrize("drift_uncertainty", [True, False])
def test_a_model_says_that_its_trend_is_fixed_only_if_a_surprise_does_not_move_it(drift_uncertainty):
    data, keys = experience(), {"drift_uncertainty": drift_uncertainty}
    volterra = [fit_volterra(data, diffusion=d, alpha=1.0, reversion=0.0, **keys) for d in ("vasicek", "cir")]
    for cohort in (plain := fit(data, **keys).as_cohort(), *volterra, portfolio(plain, "B", Factor(0, 0.05))):
        model = cohort.project(Grid(2020.0, range(60, 61)), name="A")
        moved = model.sensitivity(np.zeros((model.driver_count, 0, 1)))[0, 0, :, 0] / model.basis.force[0]
        growth = (moved[20] / plain.dynamics.loadings[20, 0]) / (moved[2] / plain.dynamics.loadings[2, 0])
        assert model.fixed_trend == (growth < 1.2) == (not drift_uncertainty)


def test_default_cbd_and_apc_are_warned_of_their_old_lives_and_lee_carter_is_not(shared):
    for population, sex, family, age, date, right in (
        ("FRATNP", "female", "cbd", 90, 2020.0, 4.3),
        ("NLD", "male", "apc", 85, 2026.0, 4.6),
    ):
        data = hmd(shared, population, sex)
        window, recent = (
            data.window(ages=(50, 99), years=(1974, 2019)),
            RecentRates.of(data, until=int(date) - 1),
        )
        cohorts = [
            with_checks(fit(window, each).as_cohort(), window, recent=recent)
            for each in (family, "lee_carter")
        ]
        (note,), quiet = (warned(each, range(age, age + 1), date) for each in cohorts)
        assert float(re.search(r"against ([\d.]+)", note)[1]) == pytest.approx(right, rel=0.03)
        assert quiet == []


@pytest.mark.parametrize("population", ["USA", "JPN", "NOR", "ITA"])
def test_lee_carter_on_a_national_population_is_not_warned(shared, population):
    data = hmd(shared, population, "male")
    window = data.window(ages=(20, 99), years=(1974, int(data.years[-1])), exclude_years=PANDEMIC)
    assert warned(with_checks(fit(window).as_cohort(), window), range(20, 121), 2026.0) == []


def test_stored_checks_give_the_warnings_that_they_gave():
    folder = Path(__file__).parents[1] / "engine" / "stored" / "1-checks"
    cohort = decode(json.loads((folder / "models.json").read_text())["cohorts"]["portfolio"])
    notes = warned(cohort, range(80, 81), 2026.0)
    assert [percentages(note) for note in notes] == json.loads((folder / "percentages.json").read_text())
    assert len(notes) == 2
