"""The capital rules, as data: one `Regime` for each, with the source and standing of every figure.

DR is Delegated Regulation (EU) 2015/35, amended from 2027 by (EU) 2026/269. A second-hand figure was not
seen in the official text: check it there before regulatory use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

MODULES = ("mortality", "longevity", "expense", "revision", "lapse", "catastrophe")

LIFE_CORRELATION = np.array(
    [
        [1.0, -0.25, 0.25, 0.0, 0.0, 0.25],
        [-0.25, 1.0, 0.25, 0.25, 0.25, 0.0],
        [0.25, 0.25, 1.0, 0.5, 0.5, 0.25],
        [0.0, 0.25, 0.5, 1.0, 0.0, 0.0],
        [0.0, 0.25, 0.5, 0.0, 1.0, 0.25],
        [0.25, 0.0, 0.25, 0.0, 0.25, 1.0],
    ]
)
"""Between `MODULES` (DR 136(3), without disability)."""

LIFE_MARKET_CORRELATION = 0.25

OUT_OF_SCOPE = (
    "disability and health, equity, property, spread, currency and concentration, counterparty default, "
    "non-life, operational risk, and the loss-absorbing capacity of provisions and deferred taxes"
)

GROUP_PENSION_MASS_LAPSE = 0.70
"""In place of 40%, for the management of group pension funds (DR 142)."""

REFORM_DATE = date(2027, 1, 30)


class LifeShocks(NamedTuple):
    """Relative changes, except `catastrophe` (added to q for a year), `expense_inflation` (added to
    inflation), `lapse_fall_limit` (in points of the rate) and `mass_lapse` (the share that leaves at
    once)."""

    mortality: float
    longevity: float
    catastrophe: float = 0.0
    expense: float = 0.0
    expense_inflation: float = 0.0
    revision: float = 0.0
    lapse: float = 0.0
    lapse_fall_limit: float = 0.0
    mass_lapse: float = 0.0


Schedule = Mapping[int, float]
"""Per cent by maturity: linear between maturities, and flat outside them."""


@dataclass(frozen=True)
class InterestShocks:
    """A spot rate r goes to r (1 + up) + up_shift, or to r (1 - down) - down_shift.

    With no `floor`, the rise is at least `least_rise` and a negative rate does not fall. With an
    `ultimate_shift`, shocked curves are extrapolated afresh to an ultimate forward rate moved by that much.
    """

    up: Schedule
    down: Schedule
    up_shift: Schedule = field(default_factory=lambda: {1: 0.0})
    down_shift: Schedule = field(default_factory=lambda: {1: 0.0})
    least_rise: float | None = None
    floor: Schedule | None = None
    ultimate_shift: float | None = None


@dataclass(frozen=True)
class CostOfCapital:
    """Year t's capital is charged at `rate`, times max(`decay` ** t, `least_weight`)."""

    rate: float
    decay: float = 1.0
    least_weight: float = 0.0


class Citation(NamedTuple):
    rule: str
    article: str
    standing: Literal["confirmed", "second-hand", "unconfirmed"]


@dataclass(frozen=True)
class Regime:
    """`modules` are the life risks that it covers here. `regional_mortality` replaces the mortality shock."""

    title: str
    life: LifeShocks
    sources: tuple[Citation, ...]
    modules: tuple[str, ...] = MODULES
    interest: InterestShocks | None = None
    cost_of_capital: CostOfCapital | None = None
    smooths_extrapolation: bool = False
    regional_mortality: Mapping[str, float] = field(default_factory=dict)


def _yearly(figures: str, later: Schedule) -> Schedule:
    return {**dict(enumerate(map(float, figures.split()), start=1)), **later}


_LIFE_SOURCES = (
    Citation("Mortality: q up 15%", "DR 137", "confirmed"),
    Citation("Longevity: q down 20%", "DR 138", "confirmed"),
    Citation("Expense: up 10%, and inflation up 1 point", "DR 140", "confirmed"),
    Citation("Revision: revisable annuities up 3%", "DR 141", "confirmed"),
    Citation(
        "Lapse: the worst of up 50%, down 50% (by at most 20 points), and 40% at once (group pensions 70%)",
        "DR 142",
        "confirmed",
    ),
    Citation("Catastrophe: q up 0.15 points for 12 months", "DR 143", "confirmed"),
    Citation("Life correlation matrix", "DR 136(3)", "confirmed"),
    Citation(
        "Correlation of life with market risk: 0.25", "Directive 2009/138/EC, Annex IV(1)", "second-hand"
    ),
)
_INTEREST_SOURCE = Citation(
    "Interest: relative shocks, rising by at least 1 point", "DR 165-167", "confirmed"
)

_TODAY = Regime(
    title="Solvency II until 29 January 2027",
    life=LifeShocks(0.15, -0.20, 0.0015, 0.10, 0.01, 0.03, 0.50, 0.20, 0.40),
    interest=InterestShocks(
        up=_yearly("70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26", {90: 20}),
        down=_yearly("75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29", {90: 20}),
        least_rise=0.01,
    ),
    cost_of_capital=CostOfCapital(0.06),
    sources=(*_LIFE_SOURCES, _INTEREST_SOURCE, Citation("Risk margin: 6% a year", "DR 37-39", "second-hand")),
)

_REFORMED = replace(
    _TODAY,
    title="Solvency II from 30 January 2027",
    interest=InterestShocks(
        up=_yearly(
            "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 "
            "22 21 21 20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
            {90: 20},
        ),
        up_shift=_yearly(
            "2.14 1.86 1.72 1.61 1.58 1.44 1.3 1.19 1.12 1.05 1.05 1.05 1.05 1.02 0.98 0.98 0.95 "
            "0.91 0.91 0.88 0.87 0.85 0.82 0.8 0.78 0.76 0.74 0.72 0.7 0.69 0.7 0.71 0.71 0.71 "
            "0.71 0.72 0.72 0.72 0.73 0.73 0.74 0.74 0.75 0.75 0.75 0.75 0.75 0.74 0.74 0.73",
            {60: 0},
        ),
        down=_yearly(
            "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 "
            "52 53 53 53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
            {90: 20},
        ),
        down_shift=_yearly(
            "1.16 0.99 0.83 0.74 0.71 0.67 0.63 0.62 0.61 0.61 0.6 0.6 0.59 0.58 0.57 0.56 0.55 "
            "0.54 0.52 0.5 0.49 0.49 0.48 0.48 0.47 0.46 0.45 0.44 0.42 0.41 0.4 0.39 0.37 0.36 "
            "0.35 0.34 0.33 0.32 0.31 0.3 0.29 0.28 0.27 0.26 0.25 0.23 0.22 0.21 0.19 0.18",
            {60: 0},
        ),
        floor={7: -1.25, 20: -0.893},
        ultimate_shift=0.0015,
    ),
    cost_of_capital=CostOfCapital(0.0475, decay=0.96, least_weight=0.5),
    smooths_extrapolation=True,
    sources=(
        *_LIFE_SOURCES,
        Citation("Interest: relative and absolute shocks, with floors", "DR 166-167, amended", "second-hand"),
        Citation("Extrapolation from the first smoothing point", "DR 46 and 46a, amended", "second-hand"),
        Citation(
            "Shocked curves: ultimate forward rate moved 0.15 points", "DR 166(2a), 167(2a)", "second-hand"
        ),
        Citation("Last liquid forward rate: its weights and its shock", "DR 46a, amended", "unconfirmed"),
        Citation("Risk margin: 4.75% a year", "DR 39, amended", "confirmed"),
        Citation("Risk margin: year t weighs 0.96^t, and at least 0.5", "DR 37(1), amended", "second-hand"),
    ),
)

REGIMES = {
    "solvency2": _TODAY,
    "solvency2_2027": _REFORMED,
    "solvency_uk": replace(
        _TODAY,
        title="Solvency UK risk margin",
        cost_of_capital=CostOfCapital(0.04, decay=0.9, least_weight=0.25),
        sources=(
            Citation(
                "Life and interest shocks: taken to be those of Solvency II",
                "DR 136-143, 165-167",
                "unconfirmed",
            ),
            Citation(
                "Risk margin: 4% a year; year t weighs 0.9^t, and at least 0.25",
                "PRA Rulebook, Technical Provisions 1.2 and 4A.1",
                "second-hand",
            ),
        ),
    ),
    "ics": Regime(
        title="Insurance Capital Standard",
        life=LifeShocks(0.125, -0.175),
        modules=("mortality", "longevity"),
        regional_mortality={"japan": 0.10, "china": 0.15},
        sources=(
            Citation("Mortality: q up 12.5% (Japan 10%, China 15%)", "ICS L2-144, L2-145", "confirmed"),
            Citation("Longevity: q down 17.5%", "ICS L2-146, L2-147", "confirmed"),
            Citation(
                "Only what loses is shocked; here by policy, not by risk group",
                "ICS L1-85, L1-91, L1-93",
                "confirmed",
            ),
            Citation("Correlation of mortality with longevity: -0.25", "ICS L2-143", "confirmed"),
        ),
    ),
}


def in_force(day: date) -> str:
    return "solvency2" if day < REFORM_DATE else "solvency2_2027"
