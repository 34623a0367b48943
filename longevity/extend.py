"""What the author of a mortality model builds on: see docs/writing-a-model.md."""

from longevity.mortality.basis import CERTAIN_DEATH, LAST_AGE, Basis, BestEstimate, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import Dynamics, MortalityModel, Source
from longevity.mortality.saved import saved

__all__ = [
    "CERTAIN_DEATH",
    "LAST_AGE",
    "Basis",
    "BestEstimate",
    "Cohort",
    "Dynamics",
    "Grid",
    "MortalityModel",
    "Source",
    "saved",
]
