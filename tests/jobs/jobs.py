"""Small made-up jobs, written to a folder as a user would."""

import importlib
from functools import cached_property
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd

import longevity
from longevity.analysis.result import attributes, perform
from longevity.analysis.shown import document_of
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Recording
from longevity.jobs.kinds import load
from longevity.notes import that_apply
from tests.valuation.made_up import makeham_q

BUILT_IN = {"M": {"builtin": "NLD", "sex": "male"}, "F": {"builtin": "NLD", "sex": "female"}}


def job_in(folder, book, **keys):
    """A value job on the standard table at 5%. `book` is its columns; ids and the usual values are filled
    in."""
    ages = np.arange(20, 131)
    pd.DataFrame({"age": ages, "qx": np.append(makeham_q(ages[:-1]), 1)}).to_csv(
        folder / "table.csv", index=False
    )
    frame = pd.DataFrame(book)
    usual = {
        "policy_id": [f"P{i}" for i in range(len(frame))],
        "cohort": "M",
        "product": "annuity",
        "amount": 1,
    }
    frame.assign(**{name: value for name, value in usual.items() if name not in frame}).to_csv(
        folder / "book.csv", index=False
    )
    base = {
        "kind": "value",
        "valuation_date": "2025-12-31",
        "book": {"path": "book.csv"},
        "curve": {"rate": 0.05},
    }
    return base | {"cohorts": {"M": {"table": "table.csv"}}} | keys


def run_in(folder, book, **keys):
    return longevity.run(job_in(folder, book, **keys), folder / "out", folder=folder, overwrite=True)


class InMemory:
    """The analysis of the job that `run_in` would run, without the cost of a store and a report."""

    def __init__(self, folder, book, **keys):
        job = job_in(folder, book, **keys)
        if job["kind"] == "price":
            del job["book"]
        loaded, recording = load(job, folder), Recording()
        with Cluster(small=True) as cluster:
            notes = that_apply([*loaded.notes, *loaded.plan.execute(cluster, recording)], loaded.job)
        attrs = attributes(loaded.job.kind, loaded.written, notes)
        found = recording.read().drop_vars("survival", errors="ignore")
        self.dataset = found.compute(scheduler="synchronous").assign_attrs(attrs)
        self.warnings, self.notes = attrs["warnings"], attrs["notes"]

    @cached_property
    def summary(self):
        return import_module(f"longevity.report.{self.dataset.kind}").summary(self.dataset)

    @property
    def last_headline(self):
        return document_of(self.dataset).figures[-1].detail


def in_memory(shape, job, folder):
    """A job's `dataset` and `summary`, without the cost of its folder and reports."""
    dataset = perform(shape, load(job, folder).plan).dataset.compute()
    summary = importlib.import_module(f"longevity.report.{shape.kind}").summary(dataset)
    return SimpleNamespace(dataset=dataset, summary=summary | {"warnings": dataset.attrs["warnings"]})
