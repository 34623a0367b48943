"""Made-up books with every feature of pensions and protection, and a slow valuation of them.

It shares no code with the product's: it sums over each period in which the member could die.
"""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy.stats import norm

from longevity.contracts.policies import Policies, Product, Timing
from longevity.market.curve import MONTHS
from longevity.valuation.assumptions import Cumulative, Increase
from tests.valuation.made_up import _death_value, assumptions_for, makeham_q, slow_survival, standard_table

IMPROVEMENT, LEVEL = (0.015, 0.0), (1.0, 0.7)
EXPENSE_INFLATION, VOLATILITY = 0.02, 0.03
NAMES = ("yearly", "april", "capped", "lapses", "commission", "clawback", "falling", "by age")
SCHEDULES = {
    "lapses": [0.1, 0.08, 0.0, 0.03],
    "commission": [0.6, 0.05, 0.02],
    "clawback": [1.0, 0.5, 0.25, 0.0],
    "falling": list(np.linspace(1, 0.2, 12)),
}
BY_AGE, MARRIED = np.linspace(0.5, 1.1, 100), np.linspace(1.2, 0.6, 100)


def increase_at(time):
    return 0.02 + 0.0003 * time


def discount(time):
    return 1.05**-time


def working_q(age):
    return 0.6 * makeham_q(age) + 0.0004


def real_assumptions(ages=range(20, 121), **options):
    tables = [standard_table(*each) for each in zip(IMPROVEMENT, LEVEL, strict=True)]
    limits = Cumulative(MONTHS * math.log(1.028), 0.0, 0.025, VOLATILITY)
    return replace(
        assumptions_for(*tables, ages=ages, expense_inflation=EXPENSE_INFLATION),
        increases={
            "yearly": Increase(increase_at(MONTHS)),
            "april": Increase(increase_at(MONTHS), 0.25),
            "capped": Increase(0 * MONTHS, None, limits),
        },
        schedules={name: np.array(values) for name, values in SCHEDULES.items()},
        age_factors={"by age": BY_AGE},
        base_rates={n: np.append(np.full(20, np.nan), t.table.q) for n, t in zip("AB", tables, strict=True)},
        before_retirement={"B": working_q(np.arange(75))},
        married_by_age={"A": MARRIED},
        **options,
    )


def real_book(size, seed, frequencies=(1, 2, 4, 12)):
    random = np.random.default_rng(seed)

    def sometimes(values, where=True, otherwise=0.0, chance=0.4):
        return np.where(where & (random.random(size) < chance), values, otherwise)

    def flag(where, chance=0.4):
        return sometimes(True, where, False, chance)

    def named(name, where):
        return sometimes(NAMES.index(name), where, -1)

    product = random.choice(5, size, p=[0.7, 0.12, 0.06, 0.06, 0.06])
    annuity, age = product == Product.ANNUITY, random.uniform(48, 80, size)
    deferral = sometimes(random.uniform(0.1, 12, size).round(1), annuity, chance=0.5)
    first_death, widowed, deferred = flag(~annuity), flag(annuity, 0.7), deferral > 0
    married_at = random.integers(3, size=size) * flag(widowed, 0.7)
    married = sometimes(0.8, widowed, 1.0)
    known = widowed & (married_at == 0) & (married == 1)
    either, guarantee = flag(known), sometimes(random.choice([5, 2.6], size), annuity)
    refund = sometimes(40_000, annuity & ~either & (guarantee == 0))
    last_death, own_amount = flag(known & (refund > 0), 0.8), flag(widowed & ~known)
    rule, revaluation = random.integers(-1, 2, size), np.where(deferred, random.integers(-1, 3, size), -1)
    amount = random.uniform(1000, 9000, size) * np.where(annuity, 1, 20) * ~flag(own_amount)
    left, starts_in = sometimes(random.uniform(1, 9, size), deferred), sometimes(1.4, ~annuity)
    timing, lapses = random.integers(2, size=size) + ~annuity, named("lapses", ~annuity | deferred)
    commission, joint = named("commission", ~annuity), widowed | first_death
    ratings = {
        prefix + name: sometimes(values, where, otherwise, 0.3)
        for prefix, where in (("", True), ("spouse_", joint))
        for name, values, otherwise in (
            ("mortality_multiplier", random.uniform(0.6, 2, size), 1.0),
            ("age_shift", random.choice([-3, -1.5, 2, 4.25], size), 0.0),
            ("mortality_addition", 0.004, 0.0),
            ("age_factors", NAMES.index("by age"), -1),
        )
    }
    return Policies.of(
        ["A", "B"],
        names=NAMES,
        cohort=random.integers(2, size=size),
        age=age,
        product=product,
        amount=amount,
        count=random.choice([1, 2, 0.5], size),
        term=np.where(
            annuity | (product == Product.WHOLE_LIFE), np.inf, random.uniform(1, 25, size).round(1)
        ),
        end_age=sometimes(age + deferral + 7.3, annuity, np.inf, 0.2),
        deferral=deferral,
        guarantee=guarantee,
        frequency=random.choice(frequencies, size),
        timing=timing,
        escalation=sometimes(0.03, rule < 0),
        increase_rule=rule,
        revaluation_rule=revaluation,
        years_since_leaving=left,
        pension_at_leaving=np.where(amount > 0, amount, 2500) / 1.02 ** np.floor(left),
        commuted=sometimes(0.25, deferred & ~either & (refund == 0)),
        commutation_factor=16,
        spouse_cohort=np.where(joint, random.integers(2, size=size), -1),
        spouse_age=age + random.uniform(-6, 6, size),
        reversion=np.where(last_death, 1, 0.6 * (widowed & ~own_amount)),
        spouse_amount=2500 * own_amount,
        proportion_married=married,
        married_at=married_at,
        years_retired=6.5 * ((married_at == 1) & ~deferred),
        spouse_starts=flag(widowed & ~last_death, 0.6),
        overlap=flag(widowed & ~either),
        reduces_on=either,
        refund=refund,
        refund_on=last_death,
        final_proportion=flag(annuity & ~either & (timing == Timing.ARREARS)),
        duration=np.where(starts_in > 0, 0, random.choice([0, 0.5, 1, 2.25], size)),
        starts_in=starts_in,
        first_death=first_death,
        premium=sometimes(900, ~annuity | deferred, chance=0.7),
        premium_term=sometimes(4.3, otherwise=np.inf),
        ceded_premium=sometimes(0.3),
        expense=sometimes(50),
        acquisition_expense=sometimes(300),
        initial_commission=sometimes(200),
        lapse=sometimes(0.04, (~annuity | deferred) & (lapses < 0)),
        lapse_schedule=lapses,
        surrender_value=sometimes(700),
        commission_schedule=commission,
        clawback_schedule=sometimes(NAMES.index("clawback"), commission >= 0, -1, 0.8),
        amount_schedule=named("falling", ~annuity),
        **ratings,
    )


def _life(p, prefix, rate_the_force, shock):
    """Survival from the valuation date, or from issue."""
    cohort, age, multiplier, shift, addition, factors = (
        getattr(p, prefix + name)
        for name in (
            "cohort",
            "age",
            "mortality_multiplier",
            "age_shift",
            "mortality_addition",
            "age_factors",
        )
    )
    retires = p.deferral if not prefix and cohort == 1 else 0

    def q(attained, time):
        def base(x):
            return working_q(x) if time < retires and x < 75 else LEVEL[cohort] * makeham_q(x)

        low, part = divmod(attained + shift, 1)
        if low + (part > 0) > 130:
            return 1.0
        force = (-math.log1p(-base(low))) ** (1 - part) * (-math.log1p(-base(low + (part > 0)))) ** part
        rate = -math.expm1(-force) * (1 - IMPROVEMENT[cohort]) ** (math.floor(time) - max(attained - 130, 0))
        scale = multiplier * (BY_AGE[min(attained, 99)] if factors >= 0 else 1)
        rate = min(1.0, (1 - (1 - rate) ** scale if rate_the_force else scale * rate) + addition)
        return 0.0 if time < p.starts_in else shock(rate, time) if rate < 1 else 1.0

    return cache(slow_survival(q, age, False, [retires % 1, p.starts_in % 1], 140))


def _revalued(p, time):
    rule, since = NAMES[p.revaluation_rule] if p.revaluation_rule >= 0 else None, p.years_since_leaving
    dates = np.arange(0.25 if rule == "april" else 1 - since % 1, time + 1e-9)
    if rule != "capped" or not len(dates):
        return np.prod(1 + increase_at(dates)) if rule else 1.0
    share = p.pension_at_leaving / (p.amount or p.spouse_amount)
    forward, spread = 1.028 ** len(dates) / share, VOLATILITY * math.sqrt(dates[-1])

    def call(strike):
        d = math.log(forward / strike) / spread + spread / 2
        return forward * norm.cdf(d) - strike * norm.cdf(d - spread)

    return share * (1 + call(1) - call(1.025 ** round(since + dates[-1])))


def _increased(p, since, time):
    rule = NAMES[p.increase_rule] if p.increase_rule >= 0 else None
    dates = np.arange(130) + (0.25 if rule == "april" else (p.deferral + p.starts_in) % 1)
    dates = dates[(dates > since + 1e-9) & (dates < time + 1e-9)]
    return np.prod(1 + increase_at(dates)) if rule else (1 + p.escalation) ** len(dates)


def _married(p, spouse, a):
    """For a death in the period that starts at `a`: the chance of a spouse, over the spouse's survival."""
    tested = (0, min(a, p.deferral), a)[p.married_at]
    by_age = MARRIED[min(int(p.age + tested - p.years_retired), 99)] if p.married_at and p.cohort == 0 else 1
    hazard = 0.0
    if p.years_retired:
        now = p.spouse_age + p.spouse_age_shift
        ages = np.arange(20, 120)
        lived = np.clip(np.minimum(ages + 1, now) - np.maximum(ages, now - p.years_retired), 0, 1)
        hazard = p.spouse_mortality_multiplier * lived @ -np.log1p(-LEVEL[p.spouse_cohort] * makeham_q(ages))
        hazard += p.spouse_mortality_addition * p.years_retired
    married = min(1, p.proportion_married * by_age * math.exp(-hazard))
    return married / spouse(tested) if spouse(tested) > 1e-200 else 0.0


def slow_real_value(book, row, rate_the_force=False, shock=lambda q, time: q):
    """docs/book.md, transcribed."""
    p = SimpleNamespace(**{n: c[row].item() for n, c in vars(book).items() if isinstance(c, np.ndarray)})
    first = _life(p, "", rate_the_force, shock)
    spouse = _life(p, "spouse_", rate_the_force, shock) if p.spouse_cohort >= 0 else lambda _: 0.0
    alive = (lambda t: first(t) * spouse(t)) if p.first_death else first
    annuity, m, d = p.product == Product.ANNUITY, p.frequency, p.deferral + p.starts_in
    end = min(d + min(p.term, 95), p.end_age - p.age)
    periods = [(t, min(t + 1 / m, d)) for t in np.arange(0, p.deferral - 1e-9, 1 / m)]
    periods += [(t, min(t + 1 / m, end)) for t in np.arange(d, end - 1e-9, 1 / m)]
    begins = np.array([a for a, _ in periods])
    in_payment, arrears, at_retirement = begins > d - 1e-9, int(p.timing == Timing.ARREARS), _revalued(p, d)
    pension = (p.spouse_amount or p.reversion * p.amount) if annuity else 0

    # By the period of the member's death: the chance of it and of a spouse, and the spouse's pension then.
    widowed = np.array([pension and (first(a) - first(b)) * _married(p, spouse, a) for a, b in periods])
    starting = np.full(len(periods), at_retirement / _increased(p, 0, d))
    for k in np.flatnonzero(~in_payment) if p.spouse_starts else ():
        starting[k] = _revalued(p, periods[k][1 - arrears]) / _increased(p, 0, periods[k][1 - arrears])

    def by_year(column, time, otherwise):
        values = SCHEDULES[NAMES[column]] if column >= 0 else [otherwise]
        return values[min(int(p.duration + time - p.starts_in + 1e-9), len(values) - 1)]

    value = (p.acquisition_expense + p.initial_commission) * discount(p.starts_in) * (p.duration == 0)
    holders, protected = 1.0, p.refund
    for k, (a, b) in enumerate(periods):
        certain = np.clip((d + p.guarantee - a) / (b - a), 0, 1) * in_payment[k]
        held_back, t = 1 - certain * in_payment, (a, b)[arrears]
        amount = p.amount * at_retirement * _increased(p, d, a) * in_payment[k]
        served = certain * alive(d) + (1 - certain) * alive(a) + spouse(a) * widowed[:k] @ held_back[:k]
        due = p.expense * (1 + EXPENSE_INFLATION) ** math.floor(a + 1e-9) * (b - a) * served * discount(a)
        if not (annuity and in_payment[k]):
            premium = p.premium * np.clip(p.starts_in + p.premium_term - a, 0, b - a) * alive(a) * discount(a)
            due += premium * (by_year(p.commission_schedule, a, 0) + p.ceded_premium - 1)
        if annuity:
            instalment, died = amount * (1 - p.commuted) * (b - a), alive(a) - alive(b)
            own = alive(t) * (spouse(t) + p.reversion * (1 - spouse(t)) if p.reduces_on else 1)
            due += instalment * (certain * alive(d) + (1 - certain) * own) * discount(t)
            if in_payment[k] or p.spouse_starts:
                paid = (widowed * starting * (1 if p.overlap else held_back))[: k + arrears].sum()
                due += pension * _increased(p, 0, a) * (b - a) * paid * spouse(t) * discount(t)
            if abs(a - d) < 1e-9:
                due += amount * p.commuted * p.commutation_factor * alive(d) * discount(d)
            due += p.final_proportion * instalment / 2 * (1 - certain) * died * discount(b)
            if p.refund_on:
                died = (1 - alive(b)) * (1 - spouse(b)) - (1 - alive(a)) * (1 - spouse(a))
            due += max(protected - instalment * (not arrears), 0) * died * discount(b)
            protected -= instalment
        else:
            amount *= by_year(p.amount_schedule, a, 1)
            if p.product != Product.PURE_ENDOWMENT:
                due += amount * _death_value(alive, discount, a, b, vars(p), (-p.spouse_age, p.starts_in))
            if b > end - 1e-9 and p.product in (Product.ENDOWMENT, Product.PURE_ENDOWMENT):
                due += amount * alive(b) * discount(b)
        can_decline = b < (d if annuity and d else end) - 1e-9
        leaving = 1 - (1 - by_year(p.lapse_schedule, a, p.lapse)) ** (b - a) if can_decline else 0
        commission = p.initial_commission + 0.6 * p.premium * min(p.duration + b - p.starts_in, 1)
        on_lapse = p.surrender_value - commission * by_year(p.clawback_schedule, a, 0)
        value += holders * (due + leaving * on_lapse * alive(b) * discount(b))
        holders *= 1 - leaving
    return p.count * value
