"""Modules of the geometry plugin."""

from flowcore_geometry.modules.field import formikoj, tables
from flowcore_geometry.modules.planned import acquisition

__all__ = ["acquisition", "formikoj", "tables"]
