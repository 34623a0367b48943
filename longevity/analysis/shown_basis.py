"""What a result says of its book's basis: each assumption in words, and the value by status and tranche."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from longevity.analysis.book_basis import BookBasis
from longevity.contracts.column import Unit
from longevity.contracts.members import first_rows, has_tranches
from longevity.contracts.policies import COLUMNS, DEFAULTS, NONE, Policies, Product
from longevity.market.inflation import month_named
from longevity.models.spec import CohortSpec
from longevity.numerics.arrays import Array, Integers
from longevity.readers.book import BookFile
from longevity.readers.policies.terms import TRANCHE
from longevity.variables import basis as stored
from longevity.variables import book as totals
from longevity.variables.variable import dataset

_TERMS = np.array([1, 5, 10, 20, 30])
_AGES = range(30, 101, 10)
_YEARS_SHOWN = 12
_WHEN = {"valuation": "the valuation date", "retirement": "retirement", "death": "the member's death"}


def assumptions(given: BookBasis, before_retirement: Mapping[str, CohortSpec]) -> xr.Dataset:
    rows = np.array(list(_assumptions(given, before_retirement)), dtype=object).reshape(-1, 3)
    return dataset(dict(zip(stored.ASSUMPTIONS, rows.T, strict=True)) if len(rows) else {})


def _assumptions(
    given: BookBasis, before_retirement: Mapping[str, CohortSpec]
) -> Iterator[tuple[str, str, str]]:
    keys, indexation = given.keys, given.indexation
    for name, index in indexation.indexes.items():
        rates = ", ".join(f"{r:.2%} at {t}" for t, r in zip(_TERMS, index.rates.spot(_TERMS), strict=True))
        source = index.rates.description.replace("The job's curve: annual spot rates", "Given by term")
        said = f"{source}. Zero-coupon rates from {month_named(index.base)}: {rates} years."
        said += f" Volatility {index.volatility:.2%} a year."
        if len(index.fixings):
            said += f" Last fixing {index.fixings[-1]:g}, for {month_named(index.fixed_at[-1])}."
        yield "Inflation", name, said
    for name, rule in indexation.rules.items():
        increase = indexation.increases[name]
        first = round(12 * (1 if increase.first is None else increase.first))
        expected = increase.yearly[first + 12 * np.array([0, 1, 9])]
        said = " Expected: {:.2%} next, {:.2%} after that, {:.2%} in the tenth year.".format(*expected)
        yield "Increases", name, f"{rule.description}.{said * bool(rule.index and not rule.cumulative)}"
    for name, each in keys.spouses.items():
        share = (
            _by_age(given.married[name], ".0%") if name in given.married else f"{each.proportion_married:.1%}"
        )
        gap = f"{abs(each.age_difference):g} years {'older' if each.age_difference > 0 else 'younger'}"
        retired = (
            f" Pensioners retired at {each.retirement_age:g}, if not given." if each.retirement_age else ""
        )
        said = (
            f"Where not known: of cohort {each.cohort}, {gap}. Married at {_WHEN[each.married_at]}: {share}."
        )
        yield "Spouses", name, said + retired
    for name, spec in before_retirement.items():
        yield "Before retirement", name, f"{spec.cohort.description}; then the cohort's own improvements."
    for name, rating in keys.ratings.items():
        yield "Rating", name, f"{rating.description}."
    for name, factors in given.age_factors.items():
        cohorts = ", ".join(keys.age_factors[name].cohorts)
        yield "Age factors", name, f"{f'For {cohorts}: ' * bool(cohorts)}{_by_age(factors, '.3g')}."
    if keys.rate_the_force:
        yield "Rating", "", "Multipliers and age factors act on the force of mortality, and not on q."
    for name, values in given.schedules.items():
        shown = ", ".join(f"{100 * value:.4g}%" for value in values[:_YEARS_SHOWN])
        more = f", ..., {100 * values[-1]:.4g}% in year {len(values)}" * (len(values) > _YEARS_SHOWN)
        yield "Schedule", name, f"By policy year: {shown}{more}, and so on."


def _by_age(values: Array, form: str) -> str:
    """At the ages where the line bends, if they are few."""
    bends = np.flatnonzero(np.abs(np.diff(values, 2, prepend=values[0], append=values[-1])) > 1e-9)
    return ", ".join(
        f"{values[age]:{form}} at {age}" for age in (bends if 0 < len(bends) <= len(_AGES) else _AGES)
    )


def terms_used(book: Policies) -> xr.Dataset:
    """Each column that some row does not leave at its default, whether from the file or from the job."""
    rows = []
    for name, default in DEFAULTS.items():
        column, held = COLUMNS[name], getattr(book, name)
        if name == "life_id" or (held.strides == (0,) and held[0] == default):
            continue
        if not len(values := held[held != default]):
            continue
        if (
            labels := book.cohorts
            if name == "spouse_cohort"
            else book.names
            if column.refers_to
            else column.choices
        ):
            said = ", ".join(labels[code] for code in np.flatnonzero(np.bincount(values))[:12])
        elif column.unit is Unit.FLAG:
            said = "true"
        else:
            form = {Unit.RATE: ".2%", Unit.MONEY: ",.0f", Unit.YEARS: ".2f"}.get(column.unit, ",.4g")
            said = " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))
        rows.append((name, column.meaning, len(values), said))
    found = [np.array(each, dtype=kind) for each, kind in zip(zip(*rows, strict=True), "OOdO", strict=False)]
    return dataset(dict(zip(totals.TERMS, found, strict=False)))


def segments(file: BookFile, values: Array) -> xr.Dataset:
    """The totals by each grouping that divides this book."""
    book, rows = file.book, []
    for grouping, names, codes in _groupings(file):
        present = np.flatnonzero(np.bincount(codes))
        for code in present if len(present) > 1 else ():
            mine = codes == code
            lives = np.unique(first_rows(book)[mine]) if has_tranches(book) else mine
            figures = (
                mine.sum(),
                book.count[lives].sum(),
                book.count[mine] @ book.amount[mine],
                values[mine].sum(),
            )
            rows.append((grouping, names[code], *figures))
    found = [
        np.array(each, dtype=kind) for each, kind in zip(zip(*rows, strict=True), "OOdddd", strict=False)
    ]
    return dataset(dict(zip(totals.SEGMENTS, found, strict=False)))


def _groupings(file: BookFile) -> Iterator[tuple[str, list[str], Integers]]:
    book = file.book
    status = np.where(book.starts_in > 0, 3, np.where(book.product == Product.ANNUITY, book.deferral > 0, 2))
    yield "status", ["In payment", "Deferred", "Assurances in force", "Future business"], status
    if TRANCHE in file.labels:
        yield "tranche", file.labels[TRANCHE].texts, file.labels[TRANCHE].codes
    if book.names:
        yield "increase rule", ["None", *book.names], book.increase_rule - NONE
