"""Modules of the headwave plugin."""

from flowcore_headwave.modules import planning, plots, products, suggesting

__all__ = ["planning", "plots", "products", "suggesting"]
