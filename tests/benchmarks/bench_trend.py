"""The local trend model's speed, against Lee-Carter's on the same work.

Fits are to made-up data of the backtest's size, and to the default ages and years of Dutch men where the
published data are at hand. Valuation is the scenario kernel of `bench_intensity`, with its normals.
"""

import tempfile
from functools import partial
from pathlib import Path

import longevity
from longevity.models import pooled
from longevity.mortality.statistical.fit import fit as fit_lee_carter
from longevity.mortality.trend.fit import fit
from longevity.numerics.streams import BLOCK
from longevity.samples import made_up_experience
from tests.benchmarks.bench_intensity import NAMES, cell_seconds, job_with
from tests.benchmarks.harness import SHARED, Result, seconds


def run():
    samples = [made_up_experience().window(ages=(55, 89), years=(1990, 2019))]
    if (folder := SHARED / "data/hmd/NLD").is_dir():
        samples.append(longevity.read_hmd(folder, sex="male").window(ages=(20, 99), years=(1974, 2023)))
    for data in samples:
        own = seconds(partial(fit, data, pooled.sets_of(None)), repeats=20)
        usual = seconds(partial(fit_lee_carter, data), repeats=20)
        work = "Local trend fit, {} ages by {} years".format(*data.deaths.shape)
        yield Result(work, own / usual, "x Lee-Carter", 5, detail=f"{own * 1e3:.1f} ms; {usual * 1e3:.1f} ms")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        longevity.made_up_book(20_000, NAMES, annuities_only=True).to_parquet(folder / "book.parquet")
        usual = cell_seconds(job_with(folder), 16 * BLOCK)
        for title, keys, target in (
            ("Local trend", ', model = "local_trend"', 2),
            ("Lee-Carter with trend risk", ', trend_risk = "pooled"', None),
        ):
            each = cell_seconds(job_with(folder, keys), 16 * BLOCK)
            detail = f"{each * 1e9:.2f} ns; Lee-Carter {usual * 1e9:.2f} ns"
            yield Result(f"{title} valuation, a cell", each / usual, "x Lee-Carter", target, detail=detail)
