"""Strategies for hedging a book, each one class. Any module here is found."""
