"""A change of measure turns a model into another behind the same interface. `models.measures` has each."""
