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
