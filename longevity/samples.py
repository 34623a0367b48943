"""Made-up books, for the demo, the examples and the benchmarks. No row describes a real person."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longevity.mortality.experience import Experience
from longevity.numerics.streams import stream


def made_up_book(
    policies: int, cohorts: Sequence[str], *, annuities_only: bool = False, seed: int = 0
) -> pd.DataFrame:
    """A book in the columns of docs/book.md, with ages from 40 to 99.

    The mixed book is mostly pensions, some deferred, guaranteed or reversionary, with a fifth of
    assurances. A spouse belongs to the next or the previous cohort, so list cohorts in pairs. With
    `annuities_only` it holds single-life annuities in payment, evenly spread over the ages, paid yearly,
    quarterly or monthly in equal numbers.

    >>> made_up_book(3, ["NLD-M", "NLD-F"]).shape
    (3, 17)
    """
    random = stream(seed, "made-up book")

    def pick(choices: Sequence[float], chances: Sequence[float] | None = None) -> np.ndarray:
        return random.choice(choices, policies, p=chances)

    cohort = random.integers(len(cohorts), size=policies)
    book = pd.DataFrame(
        {
            "policy_id": "P"
            + pd.Series(np.arange(1, policies + 1)).astype("str").str.zfill(len(str(policies))),
            "cohort": pd.Categorical.from_codes(cohort, list(cohorts)),
            "age": random.uniform(40, 99, policies).round(2),
            "product": pd.Categorical.from_codes(np.zeros(policies, dtype=int), ["annuity"]),
            "amount": random.lognormal(8.8, 0.7, policies).round(),
            "frequency": pick([1, 4, 12]),
        }
    )
    if annuities_only:
        return book
    products = ["annuity", "term", "whole_life", "endowment", "pure_endowment"]
    product = pick(range(5), [0.8, 0.1, 0.04, 0.04, 0.02])
    annuity = product == 0
    age = np.where(annuity, random.triangular(40, 70, 99, policies), random.uniform(40, 65, policies)).round(
        2
    )
    deferral = np.where(annuity, np.maximum(65 - age, 0), 0).round(2)
    amount = book["amount"].to_numpy() * np.where(annuity, 1, 10)
    term = np.where(annuity | (product == 2), np.nan, random.integers(5, 26, policies))
    married = annuity & (random.random(policies) < 0.3)
    spouse = np.where(married, np.minimum(cohort ^ 1, len(cohorts) - 1), -1)
    spouse_age = np.clip(age + random.normal(0, 4, policies), 40, 99).round(2)
    return book.assign(
        age=age,
        product=pd.Categorical.from_codes(product, products),
        amount=amount,
        timing=pd.Categorical.from_codes(
            np.where(annuity, pick([0, 1]), pick([1, 2])), ["advance", "arrears", "immediate"]
        ),
        term=term,
        deferral=deferral,
        guarantee=np.where(annuity & (age < 72), pick([0, 5, 10]), 0),
        escalation=np.where(annuity, pick([0, 0.02]), 0),
        premium=(amount * np.array([0, 0.004, 0.01, 0.025, 0.02])[product]).round(),
        expense=40.0,
        lapse=np.where(annuity, 0, 0.03),
        spouse_cohort=pd.Categorical.from_codes(spouse, list(cohorts)),
        spouse_age=np.where(married, spouse_age, np.nan),
        reversion=np.where(married, pick([0.5, 0.7]), np.nan),
    )


def made_up_experience(*, seed: int = 1, lives: float = 200_000) -> Experience:
    """Made-up deaths at ages 50-95 in 1970-2019, with `lives` at age 50 and rates that fall at random."""
    random, ages, years = np.random.default_rng(seed), np.arange(50, 96), np.arange(1970, 2020)
    level = np.cumsum(random.normal(-0.015, 0.015, len(years)))
    slope = np.cumsum(random.normal(0.0, 0.0003, len(years)))
    rates = np.exp(
        -10.3 + 0.1 * ages[:, None] + np.outer(1.3 - (ages - 50) / 60, level) + np.outer(ages - 72, slope)
    )
    exposure = lives * np.exp(rates[0] - np.cumsum(rates, axis=0))
    deaths = random.poisson(exposure * rates).astype(float)
    return Experience(ages, np.ones_like(ages), years, deaths, exposure, source="made-up data")


def made_up_scheme(members: int, *, seed: int = 0) -> pd.DataFrame:
    """A UK scheme that closed in 2009, at the end of 2025: a row for each member, and a column for each
    tranche. Deferred pensions are given at leaving, and revalued to that date.

    >>> made_up_scheme(3).shape
    (3, 16)
    """
    random = stream(seed, "made-up scheme")
    age = random.triangular(50.5, 66, 94, members)
    deferred, male = age < random.uniform(60, 65, members), random.random(members) < 0.65
    last_year = np.minimum(2025 - age + np.where(deferred, random.uniform(35, 50, members), 62), 2009)
    first_year = np.maximum(last_year - random.uniform(5, 30, members), 2025 - age + 18)
    yearly = random.lognormal(6.0, 0.55, members)

    def accrued(start: int, end: int, share: float = 1.0) -> np.ndarray:
        years = np.clip(last_year, start, end) - np.clip(first_year, start, end)
        return (share * yearly * years).round(2)

    known = ~deferred & (random.random(members) < 0.3)
    spouse_age = np.maximum(age + np.where(male, -3, 2) + random.normal(0, 3, members), 51)
    excess = {
        "Pre 97 excess": accrued(1940, 1997, 0.8),
        "97 to 05": accrued(1997, 2005),
        "Post 05": accrued(2005, 2009),
    }
    revalued = np.where(deferred, 1.028 ** np.floor(2026 - last_year), np.nan)
    return pd.DataFrame(
        {
            "Member no": _ids("M", members),
            "Sex": np.where(male, "M", "F"),
            "DOB": _dates_ago(age),
            "Status": np.where(deferred, "Deferred", "Pensioner"),
            "Retirement age": pd.Series(65, range(members), "Int64").where(deferred),
            "Date of leaving": _dates_ago(2026 - last_year).where(deferred),
            "Postcode group": random.choice(list("ABCD"), members),
            "Spouse DOB": _dates_ago(spouse_age).where(known),
            "Pre 88 GMP": accrued(1978, 1988, 0.25),
            "Post 88 GMP": accrued(1988, 1997, 0.2),
            **excess,
            **{f"{name} at leaving": (pension / revalued).round(2) for name, pension in excess.items()},
        }
    )


def made_up_fund(members: int, *, seed: int = 0) -> pd.DataFrame:
    """A Dutch fund at the end of 2025: accrued old-age and partner's pensions. A pensioner's partner is
    known, and some rows are of surviving partners.

    >>> made_up_fund(3).shape
    (3, 8)
    """
    random = stream(seed, "made-up fund")
    age, male = random.triangular(25, 58, 95, members), random.random(members) < 0.55
    retired = age >= 68
    widowed = retired & (random.random(members) < 0.15)
    pension = (random.lognormal(5.9, 0.5, members) * (np.minimum(age, 68) - 22)).round(2)
    known = retired & ~widowed & (random.random(members) < 0.7)
    partner_age = age + np.where(male, -3, 3) + random.normal(0, 3, members)
    return pd.DataFrame(
        {
            "policy_id": _ids("D", members),
            "cohort": np.where(male, "M", "F"),
            "birth_date": _dates_ago(age),
            "retirement_age": pd.Series(68, range(members), "Int64").where(~retired),
            "amount": np.where(widowed, (0.7 * pension).round(2), pension),
            "spouse_amount": np.where(~retired | known, (0.7 * pension).round(2), np.nan),
            "spouse_birth_date": _dates_ago(partner_age).where(known),
            "expense": 60,
        }
    )


def made_up_generation_table(sex: str) -> pd.DataFrame:
    """Made-up q at ages 20 to 120 in each year from 2026 to 2090, improving most at the younger ages."""
    ages, years = np.arange(20, 121), np.arange(2026, 2091)
    odds = np.exp(0.112 * (ages - (104.8 if sex == "male" else 107.7)))
    improvement = np.interp(ages, [20, 70, 105], [0.02, 0.018, 0])
    force = (2e-4 + odds / (1 + odds))[:, None] * np.exp(-np.outer(improvement, years - years[0]))
    q = np.where(ages[:, None] < ages[-1], -np.expm1(-force), 1.0)
    return pd.DataFrame(q.round(6), pd.Index(ages, name="age"), years).reset_index()


def made_up_term_book(policies: int, *, seed: int = 0) -> pd.DataFrame:
    """Level and decreasing term assurance, some of it on two lives, with the terms as they were at issue.

    >>> made_up_term_book(3).shape
    (3, 13)
    """
    random = stream(seed, "made-up term book")
    entry, term = random.integers(50, 63, policies), random.choice([10, 15, 20], policies)
    male, joint = random.random(policies) < 0.55, random.random(policies) < 0.2
    smoker, falling = random.random(policies) < 0.15, (term == 20) & (random.random(policies) < 0.5)
    months, cover = (
        (random.random(policies) ** 1.5 * 12 * term).astype(int),
        random.lognormal(11.9, 0.8, policies),
    )
    rate = 0.0052 * np.exp(0.095 * (entry - 50) + 0.04 * (term - 10)) * np.where(male, 1, 0.72)
    rate *= np.where(smoker, 1.9, 1) * np.where(joint, 1.8, 1) * np.where(falling, 0.55, 1) * 0.66
    return pd.DataFrame(
        {
            "policy_id": _ids("T", policies),
            "cohort": np.where(male, "M", "F"),
            "entry_age": entry,
            "policy_term": term,
            "duration_months": months,
            "sum_assured": cover.round(-3).astype(int),
            "premium": (cover.round(-3) * rate + 60).round(2),
            "smoker": np.where(smoker, "Y", "N"),
            "amount_schedule": np.where(falling, "mortgage", ""),
            "first_death": joint,
            "spouse_cohort": np.where(joint, np.where(male, "F", "M"), ""),
            "spouse_age": np.where(joint, (entry + months / 12 + 1).round(2), np.nan),
            "expense": 45,
        }
    )


def _ids(prefix: str, count: int) -> pd.Series:
    return prefix + pd.Series(np.arange(1, count + 1)).astype("str").str.zfill(len(str(count)))


def _dates_ago(years: np.ndarray) -> pd.Series:
    """Counted back from the end of 2025."""
    return pd.Series((np.datetime64("2025-12-31") - (365.25 * years).astype(int)).astype(str))
