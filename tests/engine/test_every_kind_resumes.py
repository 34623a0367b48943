"""Each kind's example job, on a real worker that is killed, stopped part-way, and resumed."""

import os
import signal
import tomllib

import pytest

import longevity
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.jobs.kinds import KINDS
from longevity.resources import bundled
from tests.engine.work import Recorder, contents

FEWEST_SCENARIOS = 768  # that a capital job accepts, in whole blocks


@pytest.fixture(scope="module")
def connection():
    with Cluster(workers=1) as cluster:
        cluster.start([f"longevity.jobs.{kind}" for kind in KINDS])
        yield cluster.connection()


class Saboteur(Recorder):
    """Kills the worker after the first task, and presses Ctrl-C once a block is stored."""

    def __init__(self, out, worker):
        super().__init__()
        self.out, self.worker = out, worker

    def advance(self, label, steps=1):
        if self.worker:
            os.kill(self.worker, signal.SIGKILL)
            self.worker = None
        elif any(self.out.glob("*/*/done/*/[0-9]*")):
            raise KeyboardInterrupt


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("kind", KINDS)
def test_a_disturbed_job_has_the_bytes_of_one_run_in_a_single_process(
    kind, connection, tmp_path, monkeypatch
):
    job = tomllib.loads((bundled("jobs") / f"{kind}.toml").read_text())
    job |= {key: min(job[key], FEWEST_SCENARIOS) for key in ("scenarios", "training_scenarios") if key in job}
    if kind == "backtest":
        two = dict(list(job["cohorts"].items())[:2])
        job |= {"last_start": job["first_start"] + 1, "models": job["models"][:1], "cohorts": two}

    def run(name, **options):
        longevity.run(job, tmp_path / name, folder=bundled("jobs"), **options)

    def stop(*_):
        raise KeyboardInterrupt

    run("undisturbed")
    connection.workers()
    saboteur = Saboteur(tmp_path / "out", *connection.client.run(os.getpid).values())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Output, "finish", stop)  # for a kind that stores no blocks
        run("out", cluster=connection.client, progress=saboteur)
    assert saboteur.worker is None
    had_blocks = any((tmp_path / "out").glob("*/*/done/*/[0-9]*"))
    run("out", cluster=connection.client, progress=(progress := Recorder()))
    assert any("resuming" in text for text in progress.messages) == had_blocks
    assert contents(tmp_path / "out") == contents(tmp_path / "undisturbed")
