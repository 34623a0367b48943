"""One job, stopped in every way in turn through the command line, with real processes."""

import os
import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import longevity
from longevity.engine.manifest import UNFINISHED
from longevity.errors import InputError
from tests.engine.servers import alive, wait_until
from tests.engine.work import Recorder, contents

pytestmark = pytest.mark.charts  # its reports are compared with those of other processes

BLOCKS = 110
JOB = f"""
kind = "value"
valuation_date = 2025-12-31
scenarios = {64 * BLOCKS}
store_cube = true
book.path = "book.csv"
curve.rate = 0.03
cohorts.NLD-M = {{ builtin = "NLD", sex = "male" }}
"""
BOOK = "policy_id,cohort,age,product,amount\nA,NLD-M,95,annuity,1000\nB,NLD-M,96.5,annuity,2000\n"


class Attempt:
    """A run of the command, caught once it has stored a few more blocks of the cube."""

    def __init__(self, folder, workers=1):
        self.out, before = folder / "out", len(cube_records(folder / "out"))
        (folder / "scratch").mkdir(exist_ok=True)
        self.client = psutil.Popen(
            [sys.executable, "-m", "longevity", "run", "job.toml", "--out", "out", f"--workers={workers}"],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder / "scratch")},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
        )
        wait_until(lambda: len(cube_records(self.out)) >= before + 5 or self.client.poll() is not None)
        assert self.client.poll() is None, self.client.stderr.read()
        # It keeps only a few blocks in hand, so the job cannot finish while it is held here.
        self.client.suspend()
        (supervisor,) = self.client.children()
        self.scheduler, *self.workers = sorted(supervisor.children(), key=lambda p: (p.create_time(), p.pid))
        self.processes = [supervisor, self.scheduler, *self.workers]

    def end(self):
        """The exit code and messages, once every process has gone."""
        self.client.resume()
        said = self.client.communicate(timeout=120)[1]
        wait_until(lambda: not any(map(alive, self.processes)), seconds=20)
        assert "Traceback" not in said
        return self.client.returncode, said


def cube_records(out):
    stages = [list(stage.glob("[0-9]*")) for stage in out.glob(f"{UNFINISHED}/*/done/*")]
    cube = [records for records in stages if any(record.name == "64" for record in records)]
    return cube[0] if cube else []


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recovery")
    (folder / "job.toml").write_text(JOB)
    (folder / "book.csv").write_text(BOOK)
    longevity.run(folder / "job.toml", folder / "undisturbed")
    seen = {"folder": folder}

    attempt = Attempt(folder)
    try:
        longevity.run(folder / "job.toml", attempt.out)
    except InputError as error:
        seen["second run"] = str(error)
    finally:
        attempt.client.kill()
    seen["client killed"] = attempt.end()
    seen["verified"] = longevity.verify(attempt.out)
    shutil.copytree(attempt.out, folder / "stopped")

    attempt = Attempt(folder)
    attempt.scheduler.kill()
    seen["scheduler killed"] = attempt.end()

    attempt = Attempt(folder)
    os.killpg(attempt.client.pid, signal.SIGINT)
    seen["Ctrl-C"] = attempt.end()
    chunks = {int(record.name) // 64 for record in cube_records(attempt.out)}
    (store,) = attempt.out.glob(f"{UNFINISHED}/*/result.zarr")
    seen["kept"] = {n: (store / f"survival/c/0/0/0/{n}").stat().st_mtime_ns for n in chunks}

    attempt = Attempt(folder, workers=2)
    attempt.workers[0].kill()
    seen["worker killed"] = attempt.end()
    return seen


def test_a_second_run_into_the_folder_is_refused(story):
    assert story["second run"].startswith("Another run (process")


def test_a_killed_client_leaves_an_unfinished_store_whose_lock_blocks_nobody(story):
    assert story["client killed"][0] == -signal.SIGKILL
    assert "unfinished" in story["verified"][0]
    assert "resuming" in story["scheduler killed"][1]


def test_a_killed_scheduler_ends_the_run_with_one_message(story):
    code, said = story["scheduler killed"]
    assert code == 1
    assert said.endswith("was lost. Run the same command again to resume.\n")


def test_ctrl_c_ends_the_run_with_one_message(story):
    code, said = story["Ctrl-C"]
    assert code == 1
    assert said.endswith("Stopped. Run the same command again to resume.\n")


def test_a_resumed_run_redoes_only_unfinished_blocks(story):
    done = int(re.search(rf"resuming, with (\d+) of {BLOCKS} blocks", story["worker killed"][1])[1])
    assert 15 <= done == len(story["kept"]) < BLOCKS
    chunks = story["folder"] / "out/result.zarr/survival/c/0/0/0"
    assert {n: (chunks / str(n)).stat().st_mtime_ns for n in story["kept"]} == story["kept"]


def test_a_run_finishes_despite_a_killed_worker_with_every_byte_of_an_undisturbed_one(story):
    assert story["worker killed"][0] == 0
    disturbed, undisturbed = (contents(story["folder"] / name) for name in ("out", "undisturbed"))
    assert [name for name in {*disturbed, *undisturbed} if disturbed.get(name) != undisturbed.get(name)] == []


def test_no_scratch_folder_is_left(story):
    assert list((story["folder"] / "scratch").glob("longevity-*")) == []


@pytest.mark.parametrize(("file", "old", "new"), [("job.toml", "0.03", "0.04"), ("book.csv", "2000", "2001")])
def test_a_changed_job_or_input_starts_afresh(story, tmp_path, file, old, new):
    class StopAtFirstWord(Recorder):
        def message(self, text):
            raise KeyboardInterrupt(text)

    for name, text in {"job.toml": JOB, "book.csv": BOOK}.items():
        (tmp_path / name).write_text(text.replace(old, new) if name == file else text)
    shutil.copytree(story["folder"] / "stopped", tmp_path / "out")
    with pytest.raises(KeyboardInterrupt, match="starting afresh"):
        longevity.run(tmp_path / "job.toml", tmp_path / "out", progress=StopAtFirstWord())
    assert cube_records(tmp_path / "out") == []
