"""The spouses that a basis assumes for members whose own are not known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, MarriedAt, Policies


@dataclass(frozen=True)
class AssumedSpouse:
    """`age_difference` is the spouse's age less the member's."""

    cohort: str
    age_difference: float = 0.0
    proportion_married: float = 1.0
    married_at: MarriedAt = MarriedAt.VALUATION


def with_spouses(book: Policies, assumed: Mapping[str, AssumedSpouse]) -> Policies:
    """Give each row with a spouse's pension and no spouse the one assumed for its cohort.

    A row's own `proportion_married` or `married_at` stands, where it is not the default.

    >>> book = Policies.of(["M", "F"], age=[65, 70], reversion=0.5, spouse_cohort=[-1, 1], spouse_age=[0, 75])
    >>> with_spouses(book, {"M": AssumedSpouse("F", -3, 0.8)}).spouse_age.tolist()
    [62.0, 75.0]
    """
    unknown = (book.spouse_cohort == NO_SPOUSE) & ((book.reversion > 0) | (book.spouse_amount > 0))
    for name, spouse in assumed.items():
        if (
            name not in book.cohorts
            or not (mine := unknown & (book.cohort == book.cohorts.index(name))).any()
        ):
            continue
        cohorts = tuple(dict.fromkeys((*book.cohorts, spouse.cohort)))
        married, when = book.proportion_married, book.married_at
        book = replace(
            book,
            cohorts=cohorts,
            spouse_cohort=np.where(mine, cohorts.index(spouse.cohort), book.spouse_cohort),
            spouse_age=np.where(mine, book.age + spouse.age_difference, book.spouse_age),
            proportion_married=np.where(mine & (married == 1), spouse.proportion_married, married),
            married_at=np.where(mine & (when == MarriedAt.VALUATION), spouse.married_at, when),
        )
    return book
