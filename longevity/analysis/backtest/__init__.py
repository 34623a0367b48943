"""A backtest: a grid of cohorts, start years, models and strategies."""
