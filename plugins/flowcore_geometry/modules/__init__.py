"""Modules of the geometry plugin."""

from flowcore_geometry.modules.field import formikoj, sps, tables
from flowcore_geometry.modules.ground import drape_stations, project
from flowcore_geometry.modules.planned import acquisition

__all__ = ["acquisition", "drape_stations", "formikoj", "project", "sps", "tables"]
