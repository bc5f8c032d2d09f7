"""Modules of the geometry plugin."""

from flowcore_geometry.modules.field import formikoj, sps, tables
from flowcore_geometry.modules.planned import acquisition

__all__ = ["acquisition", "formikoj", "sps", "tables"]
