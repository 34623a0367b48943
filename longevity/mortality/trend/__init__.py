"""The local trend model, its volatilities pooled over populations, and its trend risk for other models."""
