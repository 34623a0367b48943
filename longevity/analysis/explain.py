"""Tracing one policy from a result alone, which therefore keeps the book and its assumptions."""

import io
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from longevity.contracts import members
from longevity.contracts.policies import Policies
from longevity.engine.recording import Store
from longevity.errors import InputError
from longevity.market.curve import Curve
from longevity.mortality.basis import Basis, Grid
from longevity.valuation.assumptions import Assumptions, Cumulative, Increase
from longevity.valuation.trace import trace

_BOOK = "as_valued/book.parquet"
_ASSUMPTIONS = "as_valued/assumptions.npz"
_RATES = ("force", "selection", "by_birth_year", "by_calendar_year")
_OPTIONS = ("exchange_rates", "fractional_ages", "expense_inflation", "rate_the_force")
_TABLES = ("schedules", "age_factors", "base_rates", "before_retirement", "married_by_age")


def keep(output: Store, book: Policies, assumptions: Assumptions) -> None:
    """Store what `explain` needs. Rows are in the order of `policies.parquet`, which has their ids."""
    for name, content in zip((_BOOK, _ASSUMPTIONS), packed(book, assumptions), strict=True):
        output.put(name, content)


def packed(book: Policies, assumptions: Assumptions) -> tuple[bytes, bytes]:
    """The rows without their ids, and all else that values them."""
    book = members.settled(book)
    columns = {name: column for name, column in vars(book).items() if isinstance(column, np.ndarray)}
    constant = {name: c[0].item() for name, c in columns.items() if c.strides == (0,) and name != "age"}
    buffer = io.BytesIO()
    table = pa.table({name: column for name, column in columns.items() if name not in constant})
    pq.write_table(table, buffer, use_dictionary=False, write_statistics=False)
    return buffer.getvalue(), _pack(book.cohorts, constant | {"names": book.names}, assumptions)


def unpacked(rows: bytes, others: bytes) -> tuple[Policies, Assumptions]:
    cohorts, constant, assumptions = _unpack(others)
    table = pq.read_table(io.BytesIO(rows))
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return Policies.of(cohorts, **columns, **constant), assumptions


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
    whole, assumptions = unpacked(read(_BOOK), read(_ASSUMPTIONS))
    book = whole.take(np.array([row]))
    frame = trace(book, 0, assumptions)
    frame.attrs = {"policy_id": str(policy_id), **book.describe(0)}
    stored, values = policies["best_estimate"][row].as_py(), frame["present_value"]
    if abs(values.sum() - stored) > 1e-9 * values.abs().sum():
        frame.attrs["warning"] = (
            f"The result holds {stored:,.2f}, from another release whose conventions differ for this policy. "
            "Run the job again."
        )
    return frame


def _pack(cohorts: tuple[str, ...], constant: dict[str, Any], assumptions: Assumptions) -> bytes:
    arrays = {"fund_variance": assumptions.fund_variance}
    for index, name in enumerate(cohorts):
        arrays[f"log_discount_{index}"] = assumptions.curves[name].log_discount
        if basis := assumptions.bases.get(name):
            arrays[f"grid_{index}"] = np.array([basis.grid.date, basis.grid.ages.start, basis.grid.ages.stop])
            arrays |= {f"{key}_{index}": getattr(basis, key) for key in _RATES}
    settings = {
        "cohorts": cohorts,
        "constant": constant,
        "options": {key: getattr(assumptions, key) for key in _OPTIONS},
        "tables": {key: dict(getattr(assumptions, key)) for key in _TABLES},
        "increases": {name: asdict(rule) for name, rule in assumptions.increases.items()},
    }
    text = json.dumps(settings, default=np.ndarray.tolist)
    buffer = io.BytesIO()
    given = {key: array for key, array in arrays.items() if array is not None}
    np.savez(buffer, allow_pickle=False, settings=np.frombuffer(text.encode(), np.uint8), **given)
    return buffer.getvalue()


def _unpack(content: bytes) -> tuple[list[str], dict[str, Any], Assumptions]:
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
    tables: dict[str, Any] = {key: _arrays(each) for key, each in settings.get("tables", {}).items()}
    increases = {name: _increase(**rule) for name, rule in settings.get("increases", {}).items()}
    assumptions = Assumptions(bases, curves, **settings["options"], **tables, increases=increases)
    return (
        settings["cohorts"],
        settings["constant"],
        replace(assumptions, fund_variance=arrays.get("fund_variance")),
    )


def _increase(yearly: list[float], first: float | None, cumulative: dict[str, Any] | None) -> Increase:
    return Increase(np.array(yearly), first, Cumulative(**_arrays(cumulative)) if cumulative else None)


def _arrays(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(value) if isinstance(value, list) else value for key, value in stored.items()}
