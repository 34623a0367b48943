"""Made-up bases and books, and a slow valuation that shares no code with the product's."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import quad

from longevity.contracts.policies import Policies, Product, Timing
from longevity.market.curve import Curve
from longevity.mortality.basis import Basis, Grid
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.tables import ImprovementScale, PeriodRates, PeriodTable
from longevity.valuation.assumptions import Assumptions

DATE = 2026.0
SAVED = {
    name: listed.with_name("models.json")
    for listed in sorted((Path(__file__).parents[1] / "engine/stored").glob("*/annuities.json"))
    for name in json.loads(listed.read_text())
}
"""The file of a made-up cohort of each kind that can be saved. All cover ages 70 to 110."""


def makeham_q(ages):
    """The Standard Ultimate Life Table of Dickson, Hardy and Waters."""
    return -np.expm1(-0.00022 - 2.7e-6 * 1.124**ages * 0.124 / math.log(1.124))


def standard_table(improvement=0.0, factor=1.0):
    q = np.append(factor * makeham_q(np.arange(20, 131)), 1.0)
    scale = ImprovementScale("flat", 0, np.full((150, 1), improvement)) if improvement else None
    return PeriodRates(PeriodTable("made up", 20, q), scale, 2026)


def assumptions_for(*tables, curve=None, ages=range(20, 121), **options):
    names = ["A", "B"][: len(tables)]
    bases = {name: table.basis(Grid(DATE, ages)) for name, table in zip(names, tables, strict=True)}
    return Assumptions(bases, dict.fromkeys(names, curve or Curve.flat(0.05)), **options)


def mixed_book(size, seed):
    """Every product and option, at awkward ages and terms."""
    random = np.random.default_rng(seed)
    product = random.choice(5, size, p=[0.6, 0.1, 0.1, 0.1, 0.1])
    annuity = product == Product.ANNUITY

    def sometimes(values, where=True, otherwise=0.0):
        return np.where(where & (random.random(size) < 0.5), values, otherwise)

    age = random.uniform(45, 85, size)
    term = random.uniform(1, 25, size).round(random.choice([0, 2]))
    term = np.where(annuity, sometimes(term, otherwise=np.inf), np.where(product == 2, np.inf, term))
    deferral = sometimes(random.uniform(0, 12, size).round(1), annuity)
    spouse = sometimes(random.integers(2, size=size), annuity, -1)
    return Policies.of(
        ["A", "B"],
        cohort=random.integers(2, size=size),
        age=sometimes(np.floor(age), otherwise=age),
        product=product,
        amount=random.uniform(1000, 9000, size) * np.where(annuity, 1, 5),
        count=random.choice([1, 2, 0.5], size),
        term=term,
        deferral=deferral,
        guarantee=np.minimum(sometimes(random.choice([5, 10, 2.6], size), annuity), term),
        frequency=random.choice([1, 2, 4, 12], size),
        timing=random.integers(2, size=size) + ~annuity,
        escalation=sometimes(0.03),
        premium=sometimes(300, ~annuity | (deferral > 0)),
        expense=sometimes(50),
        lapse=sometimes(0.04, ~annuity | (deferral > 0)),
        surrender_value=sometimes(700),
        spouse_cohort=spouse,
        spouse_age=age + random.uniform(-8, 8, size),
        reversion=np.where(spouse >= 0, 0.6, 0),
    )


@dataclass(frozen=True)
class LevelWalk(MortalityModel):
    """Every force times the exponential of a random walk whose size falls with attained age."""

    basis: Basis
    sources: tuple[Source, ...]
    volatility: float = 0.025

    def fill_paths(self, drivers, out):
        attained = np.add.outer(np.asarray(self.basis.grid.ages), np.arange(self.basis.years))
        loading = self.volatility * np.clip((125 - attained) / 50, 0, 1)
        out[:] = self.basis.force[:, :, None] * np.exp(loading[:, :, None] * np.cumsum(drivers[0], axis=0))

    def fill_conditional(self, drivers, out):
        raise NotImplementedError


def slow_survival(q, age, uniform, changes=(), last_age=131):
    """Survival as a function of time. `q(attained age, time)` holds between birthdays, whole times and each
    year's `changes`; it is given the projection year where there are none."""
    cuts = np.unique(np.add.outer([0, 1 - age % 1, *changes], np.arange(119)))

    def through(start, end):
        attained = math.floor(age + (start + end) / 2)
        time = (start + end) / 2
        rate = q(attained, time if changes else math.floor(time)) if attained < last_age else 1.0
        if uniform:
            left = 1 - (age + end - attained) * rate
            return left / (1 - (age + start - attained) * rate) if left > 0 else 0.0
        return (1 - rate) ** (end - start)

    known = np.cumprod([1.0, *map(through, cuts[:-1], cuts[1:])])

    def survival(time):
        piece = np.searchsorted(cuts, time, side="right") - 1
        return known[piece] * (through(cuts[piece], time) if time > cuts[piece] else 1)

    return survival


def slow_value(book, row, rates, discount, uniform=False, inflation=0.0, changes=()):
    """docs/book.md, transcribed period by period. `rates` holds each cohort's `q(age, year)`."""
    p = {name: column[row] for name, column in vars(book).items() if isinstance(column, np.ndarray)}
    alive = slow_survival(rates[p["cohort"]], p["age"], uniform, changes)
    married = p["spouse_cohort"] >= 0
    other = rates[p["spouse_cohort"]]
    spouse = slow_survival(other, p["spouse_age"], uniform, changes) if married else lambda _: 0
    annuity, m, d = p["product"] == Product.ANNUITY, p["frequency"], p["deferral"]
    end = d + min(p["term"], 100)
    deferred = [(t, min(t + 1 / m, d), None) for t in np.arange(0, d - 1e-9, 1 / m)]
    running = [(t, min(t + 1 / m, end), k // m) for k, t in enumerate(np.arange(d, end - 1e-9, 1 / m))]

    # `holders` is the share of policies that enter a period. All that falls due for the period is theirs.
    value, holders = 0.0, 1.0
    for a, b, year in deferred + running:
        certain = 0 if year is None else np.clip((d + p["guarantee"] - a) / (b - a), 0, 1)

        def receiving(t, share, certain=certain):
            first = certain * alive(d) + (1 - certain) * alive(t)
            return discount(t) * (first + share * spouse(t) * (1 - first))

        due = p["expense"] * (1 + inflation) ** math.floor(a + 1e-9) * (b - a) * receiving(a, 1)
        if year is None or not annuity:
            due -= p["premium"] * (b - a) * alive(a) * discount(a)
        amount = 0 if year is None else p["amount"] * (1 + p["escalation"]) ** year
        if annuity:
            due += amount * (b - a) * receiving(a if p["timing"] == Timing.ADVANCE else b, p["reversion"])
        elif p["product"] != Product.PURE_ENDOWMENT:
            due += amount * _death_value(alive, discount, a, b, p, changes)
        if b > end - 1e-9 and p["product"] in (Product.ENDOWMENT, Product.PURE_ENDOWMENT):
            due += amount * alive(b) * discount(b)
        # A holder who lapses declines a further period, so there must be one that can be declined.
        can_decline = b < (d if annuity and d else end) - 1e-9
        leaving = 1 - (1 - p["lapse"]) ** (b - a) if can_decline else 0
        value += holders * (due + leaving * p["surrender_value"] * alive(b) * discount(b))
        holders *= 1 - leaving
    return p["count"] * value


def _death_value(alive, discount, a, b, policy, changes):
    if policy["timing"] != Timing.IMMEDIATE or alive(a) < 1e-13:
        return discount(b) * (alive(a) - alive(b))
    # By parts, at the constant force of interest of this period.
    force = math.log(discount(a) / discount(b)) / (b - a)
    kinks = [t for c in (0, -policy["age"], *changes) if a < (t := c + math.ceil(a - c)) < b]
    inside = quad(lambda t: alive(t) * discount(t), a, b, points=kinks or None, epsabs=1e-14)[0]
    return discount(a) * alive(a) - discount(b) * alive(b) - force * inside
