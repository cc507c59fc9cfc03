"""The table of operations and their parameters, and the record of what was run."""

from .recipe import Recipe, Step

__all__ = ["Recipe", "Step"]
