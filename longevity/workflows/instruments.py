"""The `[instruments.NAME]` tables, which every kind of job that holds instruments shares."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from longevity.contracts import instruments as contracts
from longevity.contracts.instruments import IndexInstrument, Instrument
from longevity.errors import InputError, did_you_mean
from longevity.keys import Section
from longevity.market.curve import HORIZON

InstrumentType = Literal[
    "zero_coupon_bond",
    "coupon_bond",
    "q_forward",
    "s_forward",
    "index_swap",
    "bespoke_swap",
    "cap",
    "floor",
    "swaption",
    "bond_option",
]

_CONTRACTS: dict[str, type[Instrument]] = {
    "zero_coupon_bond": contracts.ZeroCouponBond,
    "coupon_bond": contracts.CouponBond,
    "q_forward": contracts.QForward,
    "s_forward": contracts.SForward,
    "index_swap": contracts.IndexSwap,
    "bespoke_swap": contracts.BespokeSwap,
    "cap": contracts.Cap,
    "floor": contracts.Cap,
    "swaption": contracts.Swaption,
    "bond_option": contracts.BondOption,
}

_TERMS = {term.name for contract in _CONTRACTS.values() for term in fields(contract)} - {"floor"}

Year = Annotated[int, Field(ge=1, lt=HORIZON)]


class InstrumentSection(Section):
    """One instrument: see docs/pricing.md. A job kind may subclass it to add keys, or to default `cohort`."""

    contracts: ClassVar = _CONTRACTS

    type: InstrumentType
    cohort: str | None = None
    age: int | None = Field(None, ge=0)
    maturity: Year
    notional: float = 1.0
    strike: float | tuple[float, ...] | None = None
    price: float | None = None
    premium: float = Field(0.0, gt=-1, lt=1)
    spread: float = Field(0.0, gt=-0.1, lt=0.1)
    first_payment: Year | None = None
    expiry: Year | None = None
    level: bool | None = None
    pay_fixed: bool | None = None
    call: bool | None = None
    coupons: bool | None = None
    realised_survival: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        terms = {term.name: term for term in fields(self.contracts[self.type]) if term.name != "floor"}
        for key in self._given().keys() - terms.keys():
            raise ValueError(f'"{key}" is no term of a {self.type}, which takes: {", ".join(terms)}')
        for key, term in terms.items():
            if term.default is MISSING and key != "cohort" and getattr(self, key) is None:
                raise ValueError(f'a {self.type} needs "{key}"')
        settled_by = "strike" if self.contracts[self.type].is_forward else "price"
        if getattr(self, settled_by) is not None and (self.premium or self.spread or self.level):
            raise ValueError(f'premium, spread and level set the {settled_by}: give them or "{settled_by}"')
        self._check_strike()
        self.instrument(cohort="")
        return self

    def _check_strike(self) -> None:
        if self.strike is None or self.type == "bespoke_swap":
            return
        strikes = self.strike if isinstance(self.strike, tuple) else (self.strike,)
        if any(strike < 0 for strike in strikes):
            raise ValueError("a strike cannot be negative")
        if self.type != "bond_option" and any(strike > 1 for strike in strikes):
            raise ValueError("a strike is a probability, from 0 to 1: write 0.85 for 85%")

    def _given(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in sorted(self.model_fields_set & _TERMS)}
        return {key: value for key, value in given.items() if value is not None}

    def instrument(self, *, cohort: str | None = None) -> Instrument:
        """The contract, not yet struck. `cohort` stands in where the table names none."""
        terms = self._given() | ({"floor": True} if self.type == "floor" else {})
        if self.type != "bespoke_swap":
            terms.setdefault("cohort", cohort)
        return self.contracts[self.type](**terms)


def read_instruments(
    sections: Mapping[str, InstrumentSection], cohorts: Collection[str]
) -> dict[str, Instrument]:
    """The job's instruments, not yet struck. `cohort` may be left out where the job has only one."""
    found = {}
    for name, section in sections.items():
        instrument = section.instrument(cohort=next(iter(cohorts)) if len(cohorts) == 1 else None)
        if isinstance(instrument, IndexInstrument) and instrument.cohort not in cohorts:
            fault = (
                f'cohort "{section.cohort}" is not in the job' if section.cohort else 'it needs a "cohort"'
            )
            raise InputError(f"[instruments.{name}]: {fault}. {did_you_mean(section.cohort or '', cohorts)}")
        found[name] = instrument
    return found


def index_ages(instruments: Mapping[str, Instrument]) -> dict[str, set[int]]:
    """The ages that each cohort's grid must hold, beside those of the book."""
    ages: dict[str, set[int]] = {}
    for instrument in instruments.values():
        if isinstance(instrument, IndexInstrument):
            ages.setdefault(instrument.cohort, set()).add(instrument.age)
    return ages
