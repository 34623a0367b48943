"""Hedging.

Robust mean-CVaR: an annuity book and five swaps and forwards under the built-in Dutch models, on 50,000
scenarios, against the same dual as a cone programme in cvxpy with Clarabel. Both times are CPU time and
include setting the problem up. Clarabel's defaults give up before the optimum, so it is told to take shorter
steps.

Risk-minimising: life annuities at ages 55-84 in 32 cohorts, each generation hedged by its own 30-year
longevity bond at 30 yearly dates. A term is one year of one generation's remaining life, at one date, in one
scenario. The time is all the CPU time of a chunk of scenarios once its shocks are drawn: the conditional
forces, values and risks, the holdings, and the accounts. It is measured for three models. Scaling and
memory are those of the whole command, with the first model, on 10,000 scenarios.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from longevity import IndexSwap, QForward, ZeroCouponBond
from longevity.analysis.hedge.scenarios import Scenarios
from longevity.contracts.policies import Policies
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.position import Position
from longevity.hedging.simulator import simulate
from longevity.hedging.static.optimum import Objective, optimise
from longevity.hedging.strategies.minimum_variance import RiskMinimising
from longevity.market.curve import Curve
from longevity.models.stored import builtin
from longevity.mortality.basis import Grid
from longevity.mortality.intensity.field.gaussian import GaussianField
from longevity.mortality.intensity.volterra.dynamics import Volterra
from longevity.mortality.intensity.volterra.process import Process
from longevity.mortality.joint import JointModel
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.liability import Liability
from longevity.valuation.projection import project
from tests.benchmarks import harness
from tests.benchmarks.harness import Result

COUNTRIES = "AUS BEL CAN CHE DEUTW DNK ESP FRATNP GBRTENW GBR_NP ITA JPN NLD NOR SWE USA".split()  # noqa: SIM905
COHORTS = {f"{country}-{sex}": (country, sex) for country in COUNTRIES for sex in ("male", "female")}
AGES, DATES, SCENARIOS = range(55, 85), 30, 10_000
CURVE = Curve.flat(0.03)
VOLTERRA = {"alpha": 1.2, "eta": 1.0, "reversion": 0.05, "level": 0.0, "sigma": 0.01, "x0": 0.0}
DYNAMICS = {
    "Volterra": Volterra(Process(**VOLTERRA), "proportional"),
    "Gaussian field": GaussianField(sigma=0.01, theta=0.05, alpha=0.05, scaling="proportional"),
    "Lee-Carter": None,
}


def market(cohorts, instruments, horizon, dynamics=None):
    models = {
        name: builtin(*COHORTS[name]).project(Grid(2026.0, AGES), name=name, catch_up=False)
        for name in cohorts
    }
    if dynamics:
        models = {
            name: dynamics.over(model.basis, name=name, catch_up=False) for name, model in models.items()
        }
    book = Policies.of(
        cohorts, cohort=np.repeat(range(len(cohorts)), len(AGES)), age=np.tile(AGES, len(cohorts))
    )
    bases = {name: model.basis for name, model in models.items()}
    liability = Liability.of(project(book, Assumptions(bases, dict.fromkeys(cohorts, CURVE))).totals, bases)
    joint = JointModel(models, 0.6 + 0.4 * np.eye(len(cohorts)))
    return BookMarket(Position.of(liability, instruments, models, CURVE), joint, CURVE, horizon)


def robust(folder, count=50_000):
    cohorts = ["NLD-male", "NLD-female", "BEL-male", "BEL-female"]
    instruments = {name: IndexSwap(cohort=name, age=65, maturity=30, premium=0.005) for name in cohorts}
    instruments["q"] = QForward(cohort="NLD-male", age=75, maturity=10, premium=0.005, notional=100)
    hedged = market(cohorts, instruments, 10)
    runs = [range(start, start + 1000) for start in range(0, count, 1000)]
    outcomes = np.hstack([hedged.outcomes(hedged.drivers(1, run)) for run in runs])
    outcomes /= outcomes.std(axis=1, keepdims=True)  # the peer does not scale its problem
    objective = Objective("cvar", 5, 0.95, 0.1)

    np.savez(folder / "scenarios.npz", liability=outcomes[0], gains=outcomes[1:])
    arguments = (folder / "scenarios.npz", objective.risk_weight, objective.level, objective.radius)
    theirs = harness.peer("cvxpy", ["cvxpy", "clarabel"], "robust_cvar.py", *arguments)
    ours = harness.seconds(lambda: optimise(outcomes[0], outcomes[1:], objective), repeats=3)
    work = f"Robust mean-CVaR, {count:,} scenarios, 5 instruments"
    detail = f"{ours:.2f} s against {theirs['seconds']:.1f} s (Clarabel: {theirs['status']})"
    yield Result(work, theirs["seconds"] / ours, "x faster", at_least=20, detail=detail)
    best = optimise(outcomes[0], outcomes[1:], objective)
    gap = np.abs(best.holdings - theirs["holdings"]).max()
    detail = f"objectives {best.objective:.6f} and {theirs['objective']:.6f}"
    yield Result("Its largest gap to the peer's holdings", gap, "sd", at_most=1e-4, detail=detail)


def each_term(name):
    bonds = {f"{c} {age}": ZeroCouponBond(cohort=c, age=age, maturity=DATES) for c in COHORTS for age in AGES}
    hedged = market(list(COHORTS), bonds, DATES, DYNAMICS[name])
    chunk = range(Scenarios(hedged, 1, np.zeros(0), None).chunk)
    drivers = hedged.drivers(1, chunk)
    spans = np.concatenate([basis.span for basis in hedged.position.liability.bases.values()])
    terms = np.maximum(spans[:, None] - np.arange(DATES), 0).sum() * len(chunk)
    taken = harness.seconds(
        lambda: simulate(hedged.states(drivers), {"hedge": RiskMinimising(by_generation=True)})
    )
    unit = harness.exp_seconds()
    detail = f"{taken / terms * 1e9:.2f} ns against {unit * 1e9:.2f} ns"
    return Result(
        f"Risk-minimising holdings, a term, {name}", taken / terms / unit, "x exp", at_most=3, detail=detail
    )


def write_job(folder, scenarios=SCENARIOS):
    rows = [f"{name} {age},{name},{age},annuity,1000" for name in COHORTS for age in AGES]
    (folder / "book.csv").write_text("\n".join(["policy_id,cohort,age,product,amount", *rows]))
    parameters = ", ".join(f"{key} = {value}" for key, value in VOLTERRA.items())
    lines = [
        f'kind = "hedge"\nvaluation_date = 2025-12-31\nscenarios = {scenarios}\nhorizon = {DATES}',
        "sample_deaths = false\nsplit = false\nstore_paths = false",
        'correlation = 0.6\nbook.path = "book.csv"\ncurve.rate = 0.03',
        'strategies.hedge = { type = "risk_minimising", by_generation = true }',
    ]
    for name, (country, sex) in COHORTS.items():
        lines.append(f'[cohorts.{name}]\nbuiltin = "{country}"\nsex = "{sex}"\nmodel = "volterra"')
        lines.append(f'parameters = {{ {parameters}, scaling = "proportional" }}')
        lines.append(f'[instruments.{name}]\ntype = "zero_coupon_bond"\ncohort = "{name}"')
        lines.append(f"ages = {json.dumps(list(AGES))}\nmaturity = {DATES}")
    (folder / "job.toml").write_text("\n".join(lines))
    return folder / "job.toml"


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from robust(folder)
        for model in DYNAMICS:
            yield each_term(model)
        job = write_job(folder)
        one, two = (
            harness.run_command("run", job, "--out", folder / f"out{n}", "--workers", n) for n in (1, 2)
        )
        detail = f"{one.wall:.1f} s against {two.wall:.1f} s"
        yield Result(
            "That job on two workers against one",
            one.wall / two.wall,
            "x faster",
            at_least=1.7,
            detail=detail,
        )
        yield Result("Its largest process", max(one.memory, two.memory), "GB", at_most=1.5)
