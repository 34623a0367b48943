"""Hedging a book, or one of the papers' problems, and judging the strategies on common scenarios."""
