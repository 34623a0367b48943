"""The book collapsed three ways, by cohort, age band and product, so that capital can be allocated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longevity.capital.balance_sheet import BalanceSheet
from longevity.contracts import members
from longevity.contracts.policies import Policies, Product
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project_batch
from longevity.valuation.weights import SurvivalWeights, merged

_AGE_BAND, _PRODUCT = "age band", "product"


@dataclass(frozen=True, eq=False)
class Segment:
    grouping: str
    name: str
    exposure: SurvivalWeights


def split_book(sheet: BalanceSheet, edges: Sequence[int]) -> list[Segment]:
    """The cohorts first. Each grouping adds up to the whole book."""
    edges = sorted(set(edges))
    found: dict[tuple[str, int], SurvivalWeights] = {}
    for _, exposures in sheet.by_cohort(_split, (sheet.assumptions, edges), "Splitting the book"):
        found = merged(found, exposures, SurvivalWeights.__add__)
    bounds = list(zip([0, *edges], [*edges, None], strict=True))
    names = {
        _AGE_BAND: [f"{low}+" if high is None else f"{low}-{high - 1}" for low, high in bounds],
        _PRODUCT: [product.name.lower() for product in Product],
    }
    parts = [Segment("cohort", name, exposure) for name, exposure in sheet.totals.exposures.items()]
    return parts + [
        Segment(grouping, names[grouping][index], found[grouping, index]) for grouping, index in sorted(found)
    ]


def _split(shared: tuple[Assumptions, list[int]], batch: Policies) -> dict[tuple[str, int], SurvivalWeights]:
    assumptions, edges = shared
    batch = members.settled(batch)
    group = np.searchsorted(edges, batch.age, side="right") * len(Product) + batch.product
    found: dict[tuple[str, int], SurvivalWeights] = {}
    for label in np.unique(group).tolist():
        exposure = project_batch(batch.take(group == label, ids=False), assumptions).totals.exposure
        band, product = divmod(label, len(Product))
        found = merged(
            found, {(_AGE_BAND, band): exposure, (_PRODUCT, product): exposure}, SurvivalWeights.__add__
        )
    return found
