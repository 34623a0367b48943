"""The random field's simulation, the Gaussian models' valuation, their memory and their fits.

Field: 50 ages by 600 monthly steps, 64 paths at a time, against drawing as many normals into a fresh array
of the same shape. Valuation: the scenario kernel of a value job on 8 cohorts of annuities at ages 40 to 99,
including drawing and correlating the normals. Volterra-Vasicek takes one normal a year and the one-factor
forward model two. Memory is the peak of the whole process.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import longevity
from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.analysis.value import distribution
from longevity.analysis.value.valuation import ValueOptions
from longevity.engine.cluster import Cluster
from longevity.jobs.kinds import load
from longevity.mortality.intensity.field.fit import fit_gaussian_field
from longevity.mortality.intensity.field.sheet import unit_field
from longevity.mortality.intensity.forward.fit import fit_forward
from longevity.mortality.intensity.two_factor.fit import fit_two_factor
from longevity.numerics.streams import BLOCK, stream
from longevity.readers.experience import DataSource, read_experience
from longevity.readers.files import InputFiles
from longevity.valuation.projection import project
from tests.benchmarks.books import COHORTS
from tests.benchmarks.harness import ROOT, Result, run_command, seconds

NAMES = list(COHORTS)[:8]
CELLS = len(NAMES) * sum(120 - age for age in range(40, 100))
FIELD = "theta = 0.01, alpha = 0.03, start = 1"
MODELS = {
    "One-factor Gaussian (Volterra-Vasicek)": (
        "volterra",
        'alpha = 1.33, reversion = 0.5, sigma = 0.002, x0 = 0.0, scaling = "proportional"',
    ),
    "One-factor Gaussian (forward)": ("forward", 'c = [0.02], omega = [-0.01], scaling = "proportional"'),
    "Two-factor": (
        "two_factor",
        "alpha1 = 0.03, alpha2 = 0, beta = 0.1, sigma1 = 3e-5, sigma2 = 3e-8, gamma = 0.13, rho = 0.1",
    ),
    "Gaussian field": ("gaussian_field", f'sigma = 0.0035, scaling = "proportional", {FIELD}'),
    "Chi-square field": ("chi_square_field", f"amplitude = 0.07, {FIELD}"),
}


def run():
    yield _field()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        longevity.made_up_book(20_000, NAMES, annuities_only=True).to_parquet(folder / "book.parquet")
        yield from _valuation(folder)
        yield _memory(folder)
    data = read_experience(InputFiles(ROOT / "jobs"), DataSource(data="made_up_deaths.csv"))
    fits = {
        "Gaussian field": fit_gaussian_field,
        "Forward": lambda e: fit_forward([e]),
        "Two-factor": fit_two_factor,
    }
    for title, fit in fits.items():
        yield Result(f"{title} fit, 30 ages by 35 years", seconds(partial(fit, data)), "s")


def _field():
    generator, ages, times = stream(1, "bench"), np.arange(50.0), np.arange(600) / 12
    draw = seconds(lambda: generator.standard_normal((600, 50, BLOCK)), repeats=15) / BLOCK
    simulate = partial(unit_field, ages, times, theta=0.05, alpha=0.05, generator=generator, paths=BLOCK)
    each = seconds(simulate, repeats=15) / BLOCK
    detail = f"{each * 1e6:.0f} us; its normals {draw * 1e6:.0f} us"
    return Result("A 50 x 600 field, a path", each / draw, "x its normals", 1.5, detail=detail)


def _job(folder, model, scenarios=BLOCK):
    return job_with(folder, f', model = "{model[0]}", parameters = {{ {model[1]} }}', scenarios)


def job_with(folder, keys="", scenarios=BLOCK):
    lines = ['kind = "value"', "valuation_date = 2025-12-31", f"scenarios = {scenarios}"]
    lines += ['book.path = "book.parquet"', "curve.rate = 0.03", "[cohorts]"]
    lines += [
        f'{name} = {{ builtin = "{COHORTS[name][0]}", sex = "{COHORTS[name][1]}"{keys} }}' for name in NAMES
    ]
    (folder / "job.toml").write_text("\n".join(lines))
    return folder / "job.toml"


def cell_seconds(job, scenarios):
    bound = load(job).plan.bound
    with Cluster(small=True) as cluster:
        setting = set_up(bound.basis, cluster, bound.ages, Simulated())
        totals = project(bound.book, bound.assumptions(setting)).totals
        simulation = distribution.simulation_of(cluster, bound, setting, totals, ValueOptions())
    return seconds(lambda: distribution.present_values(simulation, range(scenarios))) / (scenarios * CELLS)


def _valuation(folder):
    lee_carter = cell_seconds(job_with(folder), 32 * BLOCK)
    for title, model in MODELS.items():
        each = cell_seconds(_job(folder, model), (8 if "field" in title else 32) * BLOCK)
        detail = f"{each * 1e9:.2f} ns; Lee-Carter {lee_carter * 1e9:.2f} ns"
        target = 1.5 if title.startswith("One-factor") else None
        yield Result(f"{title} valuation, a cell", each / lee_carter, "x Lee-Carter", target, detail=detail)


def _memory(folder):
    few, many = (
        run_command(
            "run",
            _job(folder, MODELS["Gaussian field"], count),
            "--out",
            folder / "out",
            "--overwrite",
            "--workers",
            1,
        )[1]
        for count in (1000, 10_000)
    )
    detail = f"{many:.2f} GB against {few:.2f} GB"
    return Result(
        "Gaussian field memory, 10,000 scenarios", many / few, "x 1,000 scenarios", 1.1, detail=detail
    )
