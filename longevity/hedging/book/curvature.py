"""The risk that an option's delta misses, when the first year brings the news of several."""

import numpy as np

from longevity.hedging.book.position import Position
from longevity.market.curve import Curve
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import Pricer

_SCENARIOS = 1024
_SEED = 2**31  # not the job's, so that no hedge is judged on the scenarios that chose it


def first_year_curvature(position: Position, joint: JointModel, curve: Curve) -> Array | None:
    """By owner: the first year's variance that a straight line leaves, over the variance that it explains.

    None if there is no option.
    """
    options = {owner: held for owner, held in position.marked.items() if held.is_option}
    if not options:
        return None
    pricer, shares = Pricer(joint.models, curve), np.zeros(1 + len(position.instruments))
    later = pricer.outlook(joint.drivers(_SEED, range(_SCENARIOS), years=1), 1)
    for owner, option in options.items():
        linear = option.exposure(pricer.today)[:, 0] @ (option.force(later) - option.force(pricer.today))
        (line, shared), (_, whole) = np.cov(linear, option.value(later))
        if shared > 0:
            shares[owner] = max(line * whole / shared**2 - 1, 0.0)
    return shares
