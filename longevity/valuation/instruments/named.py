"""Instruments by name, as the `[instruments.NAME]` tables of a job give them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Annotated, Any

from pydantic import WrapValidator

from longevity.errors import InputError, ModelError, did_you_mean
from longevity.keys import JobKeyError, naming
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument

_ONLY_IN = {"cost": "hedge", "ages": "hedge", "elapsed": "price", "survival_to_date": "price"}
_JOBS = {"hedge": "hedge and backtest jobs", "price": "the instruments of a price job"}


def _used_in(use: str) -> WrapValidator:
    def check(keys: Any, build: Callable[[Any], Instrument]) -> Instrument:
        given = keys if isinstance(keys, Mapping) else getattr(keys, "model_fields_set", ())
        for key, only in _ONLY_IN.items():
            if key in given and use != only:
                raise ValueError(f'"{key}" is a key of {_JOBS[only]} only: leave it out')
        instrument = build(keys)
        if use != "price" and not instrument.can_be_held:
            raise ValueError(f'"{instrument.type}" is a type of {_JOBS["price"]} only: choose another')
        return instrument

    return WrapValidator(check)


# The types of keys that hold instruments. Each refuses, by name, what its kind of job cannot use.
Priced = Annotated[Instrument, _used_in("price")]
Traded = Annotated[Instrument, _used_in("hedge")]
Held = Annotated[Instrument, _used_in("stress")]


def on_cohorts(instruments: Mapping[str, Instrument], cohorts: Collection[str]) -> dict[str, Instrument]:
    """The instruments, each with its cohort named, and with one of its own for each of its `ages`."""
    found: dict[str, Instrument] = {}
    indexed = IndexInstrument.among(instruments)
    for name, instrument in instruments.items():
        for own_name, own in (
            _on_cohort(name, indexed[name], cohorts) if name in indexed else [(name, instrument)]
        ):
            if own_name in found:
                raise JobKeyError(f'instruments.{name}: two instruments would be called "{own_name}".')
            found[own_name] = own
    return found


def _on_cohort(name: str, held: IndexInstrument, cohorts: Collection[str]) -> list[tuple[str, Instrument]]:
    cohort = held.cohort or (next(iter(cohorts)) if len(cohorts) == 1 else "")
    if cohort not in cohorts:
        fault = f'cohort "{cohort}" is not in the job' if cohort else 'it needs a "cohort"'
        raise InputError(f"[instruments.{name}]: {fault}. {did_you_mean(cohort, cohorts)}")
    ages = [(f"{name}_{age}", age) for age in held.ages] if held.ages else [(name, held.age)]
    return [(own, held.replaced(cohort=cohort, age=age, ages=None)) for own, age in ages]


def index_ages(instruments: Mapping[str, Instrument]) -> dict[str, range]:
    """The ages that each cohort's grid must hold, beside those of the book."""
    ages: dict[str, list[int]] = {}
    for instrument in IndexInstrument.among(instruments).values():
        ages.setdefault(instrument.cohort, []).append(instrument.age)
    return {cohort: range(min(own), max(own) + 1) for cohort, own in ages.items()}


def check_ages(instruments: Mapping[str, Instrument], covered: Mapping[str, range]) -> None:
    for name, each in IndexInstrument.among(instruments).items():
        if each.age not in (ages := covered[each.cohort]):
            raise JobKeyError(
                f"instruments.{name}.age: {each.cohort} covers ages {ages.start} to {ages[-1]}, and these "
                f"lives are aged {each.age} at the valuation date."
            )


def struck_all(instruments: Mapping[str, Instrument], today: MarketState) -> dict[str, Instrument]:
    """Each `struck`, naming the instrument in any error."""
    done = {}
    for name, instrument in instruments.items():
        with naming(f"[instruments.{name}]", InputError):
            done[name] = instrument.struck(today)
    return done


def mark_notes(instruments: Iterable[Instrument], state: MarketState) -> tuple[str, ...]:
    """What a report must say about marking these instruments. One that cannot be marked is refused."""
    indexed = IndexInstrument.among(dict(enumerate(instruments))).values()
    for option in indexed:
        if not option.can_mark(state):
            raise ModelError(
                f"An option on {option.cohort} at age {option.age} cannot be marked: that model's mortality "
                "is too skewed for Black's formula, as a CIR intensity near zero or a chi-square field of "
                "large amplitude is. Lower the volatility, choose another model, or use a forward or swap. A "
                "price job values the option itself by simulation."
            )
    cohorts = sorted({option.cohort for option in indexed if not option.is_exact(state)})
    if not cohorts:
        return ()
    return (
        f"Options on {', '.join(cohorts)} have no closed form, so before expiry they are marked by Black's "
        "formula with the model's variance and a correction for skew. That is poorest far from the money.",
    )
