"""The backtest job: a grid of cohorts, start years, models and strategies."""
