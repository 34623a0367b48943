"""Longevity instruments, each one class: its terms, its payments and its value. Any module here is found."""
