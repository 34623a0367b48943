"""What every benchmark shares: timing, whole-process runs, peers' environments and the result line."""

import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from longevity.numerics.compiled import exp, kernel

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("LONGEVITY_TEST_DATA", ROOT.parent / "shared"))


@dataclass(frozen=True)
class Result:
    """One measured figure beside its target. `detail` gives the raw times behind a ratio."""

    work: str
    measured: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    def __str__(self):
        target, met = "no target", True
        if self.at_most is not None:
            target, met = f"at most {self.at_most:g}", self.measured <= self.at_most
        if self.at_least is not None:
            target, met = f"at least {self.at_least:g}", self.measured >= self.at_least
        verdict = "" if met else ", MISSED"
        return f"| {self.work} | {self.measured:.3g} {self.unit} | {target}{verdict} | {self.detail} |"


def seconds(function, repeats=5):
    """The least CPU time of `repeats` calls, after one that warms caches and compiles."""
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def exp_seconds():
    """One in-cache `numpy.exp` of a double."""
    values = np.linspace(-3, 0, 8192)
    out = np.empty_like(values)
    return seconds(lambda: [np.exp(values, out=out) for _ in range(2000)]) / (2000 * values.size)


def fastest_exp_seconds():
    """The same, or a vectorised polynomial if that is faster."""
    values = np.linspace(-3, 0, 2048)
    out = np.empty_like(values)
    return min(exp_seconds(), seconds(lambda: _polynomials(values, out, 8000)) / (8000 * values.size))


@kernel
def _polynomials(values, out, repeats):
    for _ in range(repeats):
        for k in range(len(values)):
            out[k] = exp(values[k])


class Run(NamedTuple):
    """Seconds, and the peak GB of the largest process. Workers are known as the last processes to start."""

    wall: float
    memory: float
    workers_cpu: float


def run_command(*arguments):
    """Run the command line, and watch its processes."""
    command = [sys.executable, "-m", "longevity", *map(str, arguments)]
    workers = int(command[command.index("--workers") + 1]) if "--workers" in command else 0
    start, peak, used = time.perf_counter(), 0, {}
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [process, *process.children(recursive=True)]:
                peak = max(peak, each.memory_info().rss)
                used[each.create_time(), each.pid] = sum(each.cpu_times()[:2])
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} exited with {process.returncode}")
    cpu = sum(used[key] for key in sorted(used, reverse=True)[:workers])
    return Run(time.perf_counter() - start, peak / 1e9, cpu)


def peer(name, requirements, script, *arguments):
    """Run `script` in an environment of its own that holds `requirements`; return its last line as JSON."""
    folder, uv = ROOT / ".peers" / name, Path(sys.executable).with_name("uv")
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([uv, "venv", "-q", "--python", sys.executable, folder], check=True)
    subprocess.run([uv, "pip", "install", "-q", "--python", python, *requirements], check=True)
    command = [python, Path(__file__).with_name("peers") / script, *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=folder).stdout
    return json.loads(printed.splitlines()[-1])
