import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy loads: the threads of two test processes would fight over small matrices.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
gc.set_threshold(200_000)  # as the command line does
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# `make test-slow` runs these: whole jobs, real processes, and checks that need many simulations.
SLOW = (
    "test_examples.py",
    "backtesting/test_backtest.py",
    "engine/test_every_kind_resumes.py",
    "analysis/test_tutorial.py",
    "engine/test_recovery.py",
    "deploy/test_commands_on_loopback.py",
    "mortality/window/test_gibbs.py",
    "jobs/",
    "hedging/test_continuous.py",
    "mortality/intensity/test_calibration.py",
    "readers/test_tabular.py",
    "cli/",
    "backtesting/test_call.py",
    "engine/test_cluster.py",
    "engine/test_s3.py",
    "engine/test_existing_scheduler.py",
    "models/test_outside.py",
    "mortality/intensity/volterra/test_volterra_reference.py",
    "valuation/test_continuity.py",
    "valuation/derivatives/test_calibration.py",
    "analysis/test_capital_call.py",
)

# Files are handed to the two processes in order. The longest go first, so that neither ends alone, and the
# first two need different compiled loops, so that the two do not compile the same ones at the same time.
FIRST = (
    *SLOW,
    "valuation/test_scenarios.py",
    "mortality/window/",
    "mortality/trend/",
    "mortality/intensity/",
    "valuation/test_real_books.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def place(item):
        return next(
            (i for i, name in enumerate(FIRST) if item.nodeid.startswith(f"tests/{name}")), len(FIRST)
        )

    items.sort(key=place)
    for item in items:
        if place(item) < len(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="module", autouse=True)
def _charts_drawn_once(request):
    """Rendering charts is most of a small job's time. So a module draws each kind once, which shows that it
    can be drawn, and renders none, unless it is marked `charts`."""
    if request.node.get_closest_marker("charts"):
        yield
        return
    drawn = set()

    def svg(chart, *, number):
        from matplotlib.figure import Figure

        kind = getattr(chart.draw, "func", chart.draw).__code__
        if kind not in drawn:
            drawn.add(kind)
            chart.draw(Figure().add_subplot())
        return "<svg></svg>"

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("longevity.report.html.svg", svg)
        yield


@pytest.fixture
def no_reports(monkeypatch):
    """For a test that reads only the store: reports are made from it, and take half a small job's time."""
    monkeypatch.setattr("longevity.analysis.result._write_reports", lambda *_: None)


@pytest.fixture(scope="session")
def shared():
    """The folder of published data and reference values, which is not part of the project."""
    folder = Path(os.environ.get("LONGEVITY_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("needs the published data files: see docs/validation.md")
    return folder
