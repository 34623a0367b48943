"""Rolling models and hedges through history.

A date is 1 January of its year, so what is known at date D is the calendar years before D.
"""
