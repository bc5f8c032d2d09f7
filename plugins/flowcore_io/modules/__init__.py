"""The modules and file formats of this plugin."""

from flowcore_io.modules import tables

__all__ = ["tables"]
