"""Checks of a fit against its own data, for any model. A `Cohort` carries them, and they speak when it is
projected, of the ages that are then needed."""
