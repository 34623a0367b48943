"""Fits side by side: saved models, life tables, and the evidence for choosing between models."""
