"""Modules of the headwave plugin."""

from flowcore_headwave.modules import products

__all__ = ["products"]
