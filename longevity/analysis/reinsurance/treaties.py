"""The keys of a treaty, and the share of each row that it takes. docs/reinsurance.md has each key."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from longevity.contracts.members import over_life
from longevity.contracts.policies import Policies, Product
from longevity.errors import InputError, did_you_mean
from longevity.keys import Typed
from longevity.numerics.arrays import Array, Mask
from longevity.readers.cash_flows import CashFlowSource
from longevity.readers.policies.terms import Label

ProductName = Literal["annuity", "term", "whole_life", "endowment", "pure_endowment"]
Cell = str | bool | int | float


class Treaty(Typed):
    """It covers the rows that meet all of `cohorts`, `products`, `in_payment` and `where`, which gives the
    values to look for under the book's own headings.

    The reinsurer fails with `default_probability` in each year, and then pays `recovery` of what it owes.
    """

    cohorts: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    products: Annotated[tuple[ProductName, ...], Field(min_length=1)] | None = None
    in_payment: bool | None = None
    where: dict[str, Cell | tuple[Cell, ...]] = Field(default_factory=dict)
    default_probability: float = Field(0.0, ge=0, le=0.2)
    recovery: float = Field(0.5, ge=0, le=1)

    @classmethod
    def among(cls, treaties: Mapping[str, "Treaty"]) -> dict[str, Self]:
        return {name: each for name, each in treaties.items() if isinstance(each, cls)}

    def covers(self, book: Policies, labels: Mapping[str, Label]) -> Mask:
        chosen = np.isin(book.cohort, [j for j, c in enumerate(book.cohorts) if c in (self.cohorts or (c,))])
        if self.products:
            chosen &= np.isin(book.product, [Product[name.upper()] for name in self.products])
        if self.in_payment is not None:
            chosen &= (book.product == Product.ANNUITY) & ((book.deferral == 0) == self.in_payment)
        for heading, wanted in self.where.items():
            values = [str(value) for value in (wanted if isinstance(wanted, tuple) else (wanted,))]
            places = labels[heading].places_in(values)
            for absent in sorted(set(range(len(values))) - set(np.unique(places).tolist()))[:1]:
                hint = did_you_mean(values[absent], labels[heading].texts[:1000])
                raise InputError(f'where.{heading}: no row has "{values[absent]}". {hint}')
            chosen &= places >= 0
        return chosen

    def share_of(self, book: Policies, chosen: Mask, left: Array) -> Array:
        """Of each row's gross benefits, of which the treaties before it have `left` a share."""
        raise NotImplementedError

    @property
    def terms(self) -> str:
        raise NotImplementedError

    @property
    def description(self) -> str:
        rows = [" or ".join(names) for names in (self.cohorts, self.products) if names]
        rows += [{True: "annuities in payment", False: "deferred annuities", None: ""}[self.in_payment]]
        for heading, wanted in self.where.items():
            rows.append(
                f"{heading} {' or '.join(map(str, wanted if isinstance(wanted, tuple) else [wanted]))}"
            )
        default = f"Default {self.default_probability:.2%} a year, with {self.recovery:.0%} recovered."
        covered = "; ".join(filter(None, rows))
        allowed = default if self.default_probability else "No allowance for default."
        return f"{self.terms}.{f' Covers: {covered}.' * bool(covered)} {allowed}"


class LongevitySwap(Treaty):
    """The reinsurer pays a `share` of the annuities as they fall, against a schedule plus a `fee` on it.

    The schedule is what the basis expects today, unless `schedule` gives the folder of an earlier result, or
    the cash flows of a contract with their times from `inception`.

    >>> LongevitySwap(in_payment=True, share=0.9, fee=0.04).terms
    'Indemnity swap of 90%, for a fee of 4.00% of the schedule'
    """

    type = "swap"

    share: float = Field(1.0, gt=0, le=1)
    fee: float = Field(0.0, ge=-0.3, le=0.3)
    schedule: str | CashFlowSource | None = None
    inception: date | None = None

    @field_validator("schedule", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return os.fspath(given) if isinstance(given, os.PathLike) else given

    def check(self) -> None:
        if isinstance(self.schedule, CashFlowSource) != (self.inception is not None):
            raise ValueError("inception and a schedule of cash flows go together: its times run from then")
        if set(self.products or ()) - {"annuity"}:
            raise ValueError("a swap covers annuities only")

    def covers(self, book: Policies, labels: Mapping[str, Label]) -> Mask:
        return super().covers(book, labels) & (book.product == Product.ANNUITY)

    def share_of(self, book: Policies, chosen: Mask, left: Array) -> Array:
        return np.where(chosen, self.share, 0.0)

    @property
    def terms(self) -> str:
        return f"Indemnity swap of {100 * self.share:g}%, for a fee of {self.fee:.2%} of the schedule"


class Proportional(Treaty):
    """The reinsurer takes the same share of premiums as of benefits, and hands back `commission` of it."""

    commission: float = Field(0.0, ge=0, le=1)

    @property
    def _commission(self) -> str:
        return f"with commission of {self.commission:.1%} of the ceded premium"


class QuotaShare(Proportional):
    """One `share` of every policy's benefits and premiums.

    >>> QuotaShare(share=0.3, commission=0.15).terms
    'Quota share of 30%, with commission of 15.0% of the ceded premium'
    """

    type = "quota_share"

    share: float = Field(gt=0, le=1)

    def share_of(self, book: Policies, chosen: Mask, left: Array) -> Array:
        return np.where(chosen, self.share, 0.0)

    @property
    def terms(self) -> str:
        return f"Quota share of {100 * self.share:g}%, {self._commission}"


class Surplus(Proportional):
    """The part of each life's sum assured above `retention`, up to any `limit`, in the cohort's currency.

    It acts on what the other treaties leave.

    >>> Surplus(retention=250_000).terms
    'Surplus above 250,000 a life, with commission of 0.0% of the ceded premium'
    """

    type = "surplus"

    retention: float = Field(gt=0)
    limit: float | None = Field(None, gt=0)

    def covers(self, book: Policies, labels: Mapping[str, Label]) -> Mask:
        return super().covers(book, labels) & ((book.product != Product.ANNUITY) | bool(self.products))

    def share_of(self, book: Policies, chosen: Mask, left: Array) -> Array:
        held = over_life(book, book.amount * left * chosen)
        return (
            left * chosen * np.clip(held - self.retention, 0, self.limit) / np.maximum(held, self.retention)
        )

    @property
    def terms(self) -> str:
        limit = f", up to {self.limit:,.0f} ceded" if self.limit else ""
        return f"Surplus above {self.retention:,.0f} a life{limit}, {self._commission}"
