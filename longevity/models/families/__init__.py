"""The built-in models, one module a family. A model that is defined here is found by its name."""
