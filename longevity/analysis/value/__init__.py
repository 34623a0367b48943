"""A valuation: best estimates, and the distribution of present value."""
