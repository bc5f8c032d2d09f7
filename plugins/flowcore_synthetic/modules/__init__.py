"""Modules that make synthetic surveys."""

from flowcore_synthetic.modules import land, refraction

__all__ = ["land", "refraction"]
