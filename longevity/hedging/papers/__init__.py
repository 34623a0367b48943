"""The papers' hedging problems in continuous time: a market, its strategies, and their formulas."""
