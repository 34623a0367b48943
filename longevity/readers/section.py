from longevity.keys import Section

__all__ = ["Section"]
