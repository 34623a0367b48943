"""The hedge job: strategies on a real book, or on one of the papers' problems in continuous time."""
