"""The relief that index hedges earn in the standard formula, allowing for basis risk (DR 86).

A stress moves every population, age and year alike, so in it any index looks a perfect hedge. Relief is
therefore limited to the share of the book's risk that the hedges remove in the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.capital.holdings import Hedges
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.instruments.instrument import IndexInstrument
from longevity.valuation.liability import Liability

SCENARIOS = 2048
TAIL = 0.05
"""Risk here is the mean of this share of the worst scenarios, less the mean of all."""

_SEED = 86  # not the job's, so that the standard formula depends on neither its seed nor its scenarios
_STEPS = 64
_NOISE = 0.1
"""An instrument that removes less than this share of its own risk is within two standard errors of none."""

_OWN_POPULATION = 2.0
"""An instrument on a cohort of the book may earn this many times its own part of the risk removed, within
the limit on the whole. A flat stress weighs old ages more than the models do, and young ages less."""

_NEAR_AGES = 5
_LEAST_COVER = 0.5


def outcomes(hedges: Hedges, joint: JointModel, horizon: int, block: int) -> Array:
    """The book's systematic loss net of bespoke swaps, then each index instrument's gain, up to constants."""
    outlook = hedges.pricer.outlook(joint.block(_SEED, block, years=horizon), horizon)
    book, values = hedges.book.flows(outlook.forces).sum(axis=0), hedges.values(outlook)
    left = book - values[~hedges.on_index].sum(axis=0)
    return np.vstack([left * (left.std() > 1e-6 * book.std()), values[hedges.on_index]])


def risk_removed(loss: Array, gains: Array) -> tuple[float, Array]:
    """The share of the risk of `loss` that `gains` [instrument, scenario] remove, and each one's part in it.

    The parts are Aumann and Shapley's: what each removes as all are bought together, a little at a time.
    So splitting an instrument in two changes nothing.
    """
    size = np.abs(loss).max()
    loss, gains = loss - loss.mean(), gains - gains.mean(axis=1, keepdims=True)
    count, hedge = round(TAIL * len(loss)), gains.sum(axis=0)

    def worst(sample: Array) -> Integers:
        return np.argpartition(sample, -count)[-count:]

    def risk(sample: Array) -> float:
        return float(sample[worst(sample)].mean())

    if (unhedged := risk(loss)) <= 1e-12 * size:
        return 0.0, np.zeros(len(gains))
    bought = (np.arange(_STEPS) + 0.5) / _STEPS
    parts = np.mean([gains[:, worst(loss - share * hedge)].mean(axis=1) for share in bought], axis=0)
    parts[np.abs(parts) <= _NOISE * np.array([risk(gain) for gain in gains]) + 1e-9 * unhedged] = 0.0
    return 1 - risk(loss - hedge) / unhedged, parts / unhedged


@dataclass(frozen=True, eq=False)
class BasisRisk:
    """`removed` is by horizon and `parts` is [horizon, instrument]; the least counts. `modelled` are the
    cohorts with random mortality. `trusted` instruments are on none of those, but resemble the book."""

    instruments: Mapping[str, IndexInstrument]
    book_cohorts: frozenset[str]
    modelled: frozenset[str]
    trusted: frozenset[str]
    removed: Array
    parts: Array

    @classmethod
    def of(cls, hedges: Hedges, samples: Array) -> "BasisRisk":
        """`samples` are `outcomes` at each horizon."""
        held, book = hedges.index_instruments, hedges.book
        modelled = frozenset(name for name, model in hedges.pricer.models.items() if model.sources)
        trusted = [name for name, own in held.items() if own.cohort not in modelled and _resembles(own, book)]
        removed, parts = zip(*(risk_removed(sample[0], sample[1:]) for sample in samples), strict=True)
        cohorts = frozenset(book.exposure.single)
        return cls(held, cohorts, modelled, frozenset(trusted), np.array(removed), np.array(parts))

    @property
    def effectiveness(self) -> float:
        return max(float(self.removed.min()), 0.0)

    @property
    def most_relief(self) -> float:
        """The share of life capital that they may take off."""
        return 1.0 if self.trusted else self.effectiveness

    @property
    def unmeasured(self) -> list[str]:
        """The instruments whose index has no random mortality, or all if the book has none."""
        measurable = self.modelled if self.modelled & self.book_cohorts else frozenset()
        return [name for name, held in self.instruments.items() if held.cohort not in measurable]

    @property
    def useless(self) -> list[str]:
        """The measured instruments that fail to lower the risk at some horizon."""
        least = zip(self.instruments, self.parts.min(axis=0), strict=True)
        return [name for name, part in least if part <= 0 and name not in self.unmeasured]

    def allowed(self, gains: Array, charges: Mapping[str, float]) -> float:
        """What counts of the instruments' `gains` in a stress whose `charges` are by cohort.

        Gains and losses on one population are netted first. A net loss counts in full.
        """
        held = self.instruments
        cohorts = np.array([own.cohort for own in held.values()])
        at_risk = sum(charge for name, charge in charges.items() if name in self.modelled)
        reach = np.where(np.isin(cohorts, list(self.book_cohorts)), _OWN_POPULATION, 1.0)
        limits = reach * np.maximum(self.parts.min(axis=0), 0) * at_risk
        earned = np.clip(gains, 0, np.where(np.isin(list(held), list(self.trusted)), np.inf, limits))
        measured = others = 0.0
        for cohort in np.unique(cohorts).tolist():
            net = min(gains[cohorts == cohort].sum(), earned[cohorts == cohort].sum())
            if net > 0 and cohort in self.modelled:
                measured += net
            else:
                others += min(net, charges.get(cohort, 0.0))
        return float(min(measured, self.effectiveness * at_risk) + others)


def _resembles(instrument: IndexInstrument, book: Liability) -> bool:
    """Whether the book has lives of its cohort near its age, and it lasts for most of that cohort's risk."""
    if (weights := book.exposure.single.get(instrument.cohort)) is None:
        return False
    basis = book.bases[instrument.cohort]
    sensitivity = np.abs(np.cumsum(weights[:, :0:-1], axis=1)[:, ::-1] * basis.force * basis.open)
    near = np.abs(np.asarray(basis.grid.ages) - instrument.age) <= _NEAR_AGES
    covered = sensitivity[:, : instrument.maturity].sum()
    return bool(sensitivity[near].any() and covered >= _LEAST_COVER * sensitivity.sum())
