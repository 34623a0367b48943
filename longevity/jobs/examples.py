"""The example jobs that ship with the product: copied out to edit, or run as the demo."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from longevity.analysis.stored import Result
from longevity.errors import InputError
from longevity.jobs.run import run
from longevity.resources import bundled

DEMO_POLICIES = 20_000
_DEMO_COHORTS = {"NLD": "NLD", "FRA": "FRATNP", "UK": "GBR_NP", "JPN": "JPN"}


def init(folder: str | Path = ".") -> list[Path]:
    """Copy the example jobs and their made-up inputs into `folder`, and return the new files."""
    sources = sorted(path for path in bundled("jobs").iterdir() if path.is_file())
    targets = [Path(folder) / source.name for source in sources]
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder.")
    if taken := [target.name for target in targets if target.exists()]:
        raise InputError(
            f"{folder} already has {', '.join(taken[:5])}. Nothing was written: choose another folder."
        )
    Path(folder).mkdir(parents=True, exist_ok=True)
    for source, target in zip(sources, targets, strict=True):
        shutil.copyfile(source, target)
    return targets


def demo(out: str | Path, **options: Any) -> Result:
    """Value a made-up book on the built-in bases of four countries. `options` are those of `run`."""
    from longevity.samples import made_up_book

    cohorts = {
        f"{country}-{sex[0].upper()}": {"builtin": population, "sex": sex, "model": "local_trend"}
        for country, population in _DEMO_COHORTS.items()
        for sex in ("male", "female")
    }
    job = {
        "kind": "value",
        "title": "Valuation of a made-up book",
        "valuation_date": "2025-12-31",
        "currency": "EUR",
        "scenarios": 10_000,
        "book": {"path": "made_up_book.parquet"},
        "curve": {"rate": 0.03},
        "cohorts": cohorts,
    }
    with tempfile.TemporaryDirectory() as folder:
        made_up_book(DEMO_POLICIES, list(cohorts)).to_parquet(Path(folder) / "made_up_book.parquet")
        return run(job, out, folder=folder, **options)
