"""The parts that reports share: the basis, and the reconciliation of a book."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report.document import Part, Table
from longevity.variables import basis, book
from longevity.variables.variable import Variable

_HMD = (
    "Built-in bases are fitted to the Human Mortality Database (Max Planck Institute for Demographic "
    "Research, University of California, Berkeley, and French Institute for Demographic Studies; "
    "www.mortality.org; CC BY 4.0)."
)
_WITHIN_A_YEAR = {
    "constant_force": "the force of mortality is constant",
    "uniform_deaths": "deaths are uniform",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"


def in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def has_tranches(result: xr.Dataset) -> bool:
    return "lives" in result and not np.allclose(result["lives"], result["policies"])


def net_of(result: xr.Dataset) -> str:
    """What a capital result's net figures allow for."""
    held = {"reinsurance": "treaty" in result, "hedges": result.attrs["job"].get("instruments")}
    return " and ".join(name for name, present in held.items() if present)


def subtitle(result: xr.Dataset) -> str:
    job = result.attrs["job"]
    currency = job.get("currency") or "the currency of the inputs"
    return f"At {job['valuation_date']}. Amounts in {currency}; a liability is positive."


def basis_part(result: xr.Dataset) -> Part:
    cohorts = pd.DataFrame(
        {
            "Cohort": result["cohort"].values,
            "Mortality": result[basis.DESCRIPTION.name].values,
            "Curve": result[basis.CURVE_DESCRIPTION.name].values,
            "Exchange rate": result[basis.EXCHANGE_RATE.name].values,
        }
    )
    spot = result[basis.SPOT_RATE.name].sel(curve_maturity=[1, 5, 10, 20, 30, 60])
    terms = [counted(years, "year") for years in spot["curve_maturity"].values]
    rates = pd.DataFrame(spot.values, columns=terms)
    curves = pd.concat([cohorts[["Curve"]], rates], axis=1).drop_duplicates()
    if len(curves) == 1:
        cohorts = cohorts.drop(columns="Curve")
    if (cohorts["Exchange rate"] == 1).all():
        cohorts = cohorts.drop(columns="Exchange rate")
    blocks: list[str | Table] = [
        Table("Mortality basis", cohorts, {"Exchange rate": ".4f"}),
        Table("Spot rates", curves, dict.fromkeys(rates.columns, ".3%")),
        *other_assumptions(result),
        *_listed(result, "Terms of the policies", book.TERMS, ["Column", "Meaning", "Rows", "Values"]),
        *_correlations(result),
    ]
    job = result.attrs["job"]
    if "book" in job:
        blocks.append(
            f"Within a year of age, {_WITHIN_A_YEAR[job.get('fractional_ages', 'constant_force')]}. "
            f"Expenses rise by {float(job.get('expense_inflation', 0)):.2%} a year."
        )
    if cohorts["Mortality"].str.contains("Built-in").any():
        blocks.append(_HMD)
    return Part("Basis", blocks)


def reconciliation_part(result: xr.Dataset) -> Part:
    read = result[book.READ.name].values
    valued = np.array([result[v.name].values.sum() for v in (book.ROWS, book.POLICIES, book.AMOUNT)])
    frame = pd.DataFrame(
        {
            "Control total": [
                "Rows",
                "Policies (sum of count)",
                "Amounts times counts, as written in the file",
            ],
            "Read": read,
            "Valued": valued,
            "Difference": np.where(np.isclose(valued, read, rtol=1e-11, atol=0), 0, valued - read),
        }
    )
    caption = (
        "The amount is a control total only: it adds annuities to sums assured, before any exchange rate."
    )
    if has_tranches(result):
        caption += f" Each tranche is a row, and they belong to {float(result['lives'].sum()):,.0f} lives."
    return Part("Reconciliation", [Table("Read against valued", frame, caption=caption)])


def other_assumptions(result: xr.Dataset) -> list[Table]:
    return _listed(result, "Other assumptions", basis.ASSUMPTIONS, ["Assumption", "Name", "Terms"])


def _listed(
    result: xr.Dataset, title: str, variables: Sequence[Variable], headings: list[str]
) -> list[Table]:
    if variables[0].name not in result:
        return []
    frame = pd.DataFrame({h: result[v.name].values for h, v in zip(headings, variables, strict=True)})
    return [Table(title, frame, {"Rows": ",.0f"} if "Rows" in headings else {})]


def _correlations(result: xr.Dataset) -> list[str | Table]:
    matrix, names = result[basis.CORRELATION.name].values, result["shock"].values.tolist()
    if len(names) < 2:
        return []
    pairs = matrix[np.triu_indices(len(names), 1)]
    frame = pd.DataFrame(matrix, columns=names)
    frame.insert(0, " ", names)
    return [
        f"The cohorts' yearly mortality shocks have a mean correlation of {pairs.mean():.2f}, "
        f"ranging from {pairs.min():.2f} to {pairs.max():.2f}.",
        Table("Correlations", frame, dict.fromkeys(names, ".2f"), workbook_only=len(names) > 8),
    ]
