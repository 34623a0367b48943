"""Every example job and every example in the manual runs, and every kind of report reads in a browser."""

import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import longevity
from longevity.cli import main
from longevity.jobs.kinds import KINDS
from longevity.report import charts

ROOT = Path(__file__).parents[1]
JOBS = sorted((ROOT / "jobs").glob("*.toml"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def fenced(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [(page.name, block) for page in PAGES for block in pattern.findall(page.read_text())]


def kind_of(job):
    return tomllib.loads(job.read_text())["kind"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")

    def result_of(job):
        if not (folder / job.stem).exists():
            with pytest.MonkeyPatch.context() as patch:
                # Workers would only compete with the other test process. The engine's tests use them.
                patch.setattr("longevity.jobs.plan.Workload.small", True)
                patch.setattr("longevity.report.html.svg", charts.svg)  # these reports are rendered in full
                longevity.run(job, folder / job.stem)
        return folder / job.stem

    return result_of


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_an_example_job_leaves_a_whole_result(finished, job):
    out = finished(job)
    assert longevity.verify(out) == []
    assert (
        xr.open_zarr(out / "result.zarr").attrs["kind"]
        == longevity.Result(out).summary["kind"]
        == kind_of(job)
    )


def on_published_data(job, shared, tmp_path, cohorts):
    """A job of jobs/hmd, with its first cohorts and a small book."""
    keys = tomllib.loads(job.read_text().replace("../../../shared", shared.as_posix()))
    keys["cohorts"] = dict([*keys["cohorts"].items()][:cohorts])
    if "book" in keys:
        longevity.made_up_book(3200, list(keys["cohorts"])).to_parquet(tmp_path / "book.parquet")
        keys["book"]["path"] = str(tmp_path / "book.parquet")
    return keys


@pytest.mark.parametrize("job", sorted((ROOT / "jobs/hmd").glob("*.toml")), ids=lambda job: job.name)
def test_a_study_on_published_data_passes_its_checks(job, shared, tmp_path):
    keys = on_published_data(job, shared, tmp_path, 8)
    assert longevity.check(keys, tmp_path / "out").kind == keys["kind"]


def test_sixteen_populations_are_valued_on_the_euro_curve(shared, tmp_path):
    keys = on_published_data(ROOT / "jobs/hmd/value_all.toml", shared, tmp_path, 32) | {"scenarios": 256}
    result = longevity.run(keys, tmp_path / "out")
    best, scenarios = result.policies["best_estimate"].sum(), result.summary["scenarios"]
    assert (result.summary["policies"], result.dataset.sizes["cohort"]) == (3200, 32)
    assert scenarios["mean"] == pytest.approx(best, abs=4 * scenarios["mean_error"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_opens_and_prints_with_no_error_and_no_request(finished, kind):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    sync_api = pytest.importorskip("playwright.sync_api")
    report = finished(next(job for job in JOBS if kind_of(job) == kind)) / "report.html"
    events = []
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": 720, "height": 1000}
        )
        for event in ("console", "pageerror", "request"):
            page.on(event, lambda happened: events.append(getattr(happened, "url", happened)))
        page.goto(report.as_uri())
        page.emulate_media(media="print")
        assert page.locator("svg").count() > 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 720  # A4, less its margins
        assert page.pdf(format="A4").startswith(b"%PDF")
    assert events == [report.as_uri()]


@pytest.mark.parametrize(
    ("page", "text"),
    [each for each in fenced("toml") if re.search("^kind =", each[1], re.M)],
    ids=lambda x: x[:20],
)
def test_a_job_in_the_manual_runs(page, text, tmp_path):
    result = longevity.run(tomllib.loads(text), tmp_path / "out", folder=ROOT / "jobs")
    assert result.summary["kind"] == tomllib.loads(text)["kind"]


@pytest.mark.parametrize("page", dict(fenced("python")))
def test_python_in_the_manual_runs(page, tmp_path, monkeypatch, capsys):
    """A page's examples run in order, as the cells of a notebook do."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    code = "\n".join(block for name, block in fenced("python") if name == page)
    exec(compile(code, page, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out or "print(" not in code


def test_the_first_valuations_commands_succeed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    for page, block in fenced("console"):
        for line in block.splitlines() if page == "first-valuation.md" else ():
            monkeypatch.setattr(sys, "argv", shlex.split(line))
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
