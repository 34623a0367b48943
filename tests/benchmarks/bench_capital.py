"""Capital: the standard formula beside one best-estimate pass and beside lifelib, and value-at-risk.

The standard formula is every life stress with its run-off, interest up and down and the risk margin, under
today's and the 2027 rules, on the mixed made-up book in one process. A best-estimate pass is a value job's.
lifelib's Solvency II model computes the life capital of one policy at a time, with no risk margin.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

from longevity.analysis.book import map_batches
from longevity.analysis.capital.standard import standard_formulas
from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.capital.balance_sheet import BalanceSheet
from longevity.engine.cluster import Cluster
from longevity.jobs.kinds import load
from longevity.valuation.projection import project
from tests.benchmarks.books import write_job
from tests.benchmarks.harness import Result, peer, run_command

POLICIES = 1_000_000


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        standard_formula(folder, 1000)  # compiles
        best, formula = standard_formula(folder, POLICIES)
        yield Result(
            "Standard formula, 1,000,000 policies",
            formula / best,
            "x a best estimate",
            12,
            detail=f"{formula:.1f} s against {best:.1f} s",
        )
        theirs = (
            1
            / peer("lifelib", ["lifelib", "pandas<3", "openpyxl", "scipy"], "lifelib_models.py", "solvency2")[
                "per_second"
            ]
        )
        detail = f"{formula / POLICIES * 1e6:.1f} microseconds against {theirs:.2f} s"
        yield Result(
            "Standard formula, a policy, against lifelib",
            theirs * POLICIES / formula,
            "x faster",
            at_least=1000,
            detail=detail,
        )
        for policies in (20_000, POLICIES):
            yield from value_at_risk(folder, policies)


def standard_formula(folder, policies):
    plan, cluster = (
        load(write_job(folder, policies=policies, annuities_only=False, kind="stress")).plan,
        Cluster(small=True),
    )
    assumptions = plan.bound.assumptions(set_up(plan.bound.basis, cluster, plan.bound.ages, Simulated()))
    start = time.process_time()
    totals = project(plan.bound.book, assumptions).totals
    middle = time.process_time()
    basis = plan.bound.basis
    sheet = BalanceSheet(
        plan.bound.book, assumptions, totals, basis.curve.curve, partial(map_batches, cluster)
    )
    standard_formulas(sheet, plan.regimes, basis, plan.options)
    return middle - start, time.process_time() - middle


def value_at_risk(folder, policies):
    def timed(**keys):
        job = write_job(folder, policies=policies, scenarios=100_000, **keys)
        return run_command("run", job, "--out", folder / "out", "--overwrite", "--workers", 2)

    (value, _, _), (stress, memory, _) = timed(), timed(kind="stress", horizons=[1])
    work = f"One-year value-at-risk: {policies:,} annuities, 32 cohorts, 100,000 scenarios"
    yield Result(work, stress / value, "x the value job", 3, detail=f"{stress:.1f} s against {value:.1f} s")
    yield Result("Its largest process", memory, "GB", 1.5)
