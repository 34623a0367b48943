"""Tracing one policy from a result alone, which therefore keeps the book and its assumptions."""

import io
import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from longevity.contracts.policies import Policies
from longevity.engine.recording import Store
from longevity.errors import InputError
from longevity.market.curve import Curve
from longevity.mortality.basis import Basis, Grid
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.trace import trace

_BOOK = "as_valued/book.parquet"
_ASSUMPTIONS = "as_valued/assumptions.npz"
_RATES = ("force", "selection", "by_birth_year", "by_calendar_year")


def keep(output: Store, book: Policies, assumptions: Assumptions) -> None:
    """Store what `explain` needs. Rows are in the order of `policies.parquet`, which has their ids."""
    columns = {name: column for name, column in vars(book).items() if isinstance(column, np.ndarray)}
    constant = {name: c[0].item() for name, c in columns.items() if c.strides == (0,) and name != "age"}
    buffer = io.BytesIO()
    table = pa.table({name: column for name, column in columns.items() if name not in constant})
    pq.write_table(table, buffer, use_dictionary=False, write_statistics=False)
    output.put(_BOOK, buffer.getvalue())
    output.put(_ASSUMPTIONS, _pack(book.cohorts, constant, assumptions))


def traced(kind: str, read: Callable[[str], bytes], policy_id: str) -> pd.DataFrame:
    """`read` gives the files of a result of that `kind`."""
    if kind not in ("value", "stress"):
        raise InputError(f"This is the result of a {kind} job. Only value and stress jobs value policies.")
    policies = pq.read_table(io.BytesIO(read("policies.parquet")))
    ids = policies["policy_id"]
    row = pc.index(ids, str(policy_id).strip()).as_py()
    if row < 0:
        examples = ", ".join(ids[:3].to_pylist())
        raise InputError(
            f'The result has no policy "{policy_id}". Its ids are in policies.parquet, and begin {examples}.'
        )
    cohorts, constant, assumptions = _unpack(read(_ASSUMPTIONS))
    policy = pq.read_table(io.BytesIO(read(_BOOK))).slice(row, 1).to_pylist()[0] | constant
    book = Policies.of(cohorts, **policy)
    frame = trace(book, 0, assumptions)
    frame.attrs = {"policy_id": str(policy_id), **book.describe(0)}
    stored, values = policies["best_estimate"][row].as_py(), frame["present_value"]
    if abs(values.sum() - stored) > 1e-9 * values.abs().sum():
        frame.attrs["warning"] = (
            f"The result holds {stored:,.2f}, from another release whose conventions differ for this policy. "
            "Run the job again."
        )
    return frame


def _pack(cohorts: tuple[str, ...], constant: dict[str, float], assumptions: Assumptions) -> bytes:
    arrays = {"fund_variance": assumptions.fund_variance}
    for index, name in enumerate(cohorts):
        arrays[f"log_discount_{index}"] = assumptions.curves[name].log_discount
        if basis := assumptions.bases.get(name):
            arrays[f"grid_{index}"] = np.array([basis.grid.date, basis.grid.ages.start, basis.grid.ages.stop])
            arrays |= {f"{key}_{index}": getattr(basis, key) for key in _RATES}
    options = {
        key: getattr(assumptions, key) for key in ("exchange_rates", "fractional_ages", "expense_inflation")
    }
    text = json.dumps({"cohorts": cohorts, "constant": constant, "options": options})
    buffer = io.BytesIO()
    given = {key: array for key, array in arrays.items() if array is not None}
    np.savez(buffer, allow_pickle=False, settings=np.frombuffer(text.encode(), np.uint8), **given)
    return buffer.getvalue()


def _unpack(content: bytes) -> tuple[list[str], dict[str, float], Assumptions]:
    arrays = np.load(io.BytesIO(content), allow_pickle=False)
    settings = json.loads(arrays["settings"].tobytes())
    bases, curves = {}, {}
    for index, name in enumerate(settings["cohorts"]):
        curves[name] = Curve(arrays[f"log_discount_{index}"])
        if f"grid_{index}" in arrays:
            date, start, stop = arrays[f"grid_{index}"]
            rates = {key: arrays.get(f"{key}_{index}") for key in _RATES}
            if f"year_before_{index}" in arrays:  # as the first release stored a table by birth year
                rates["by_birth_year"] = np.column_stack([arrays[f"year_before_{index}"], rates["force"]])
            bases[name] = Basis(Grid(date, range(int(start), int(stop))), **rates)
    assumptions = Assumptions(bases, curves, **settings["options"])
    return (
        settings["cohorts"],
        settings["constant"],
        replace(assumptions, fund_variance=arrays.get("fund_variance")),
    )
