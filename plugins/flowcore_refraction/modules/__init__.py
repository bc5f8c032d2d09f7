"""Modules of the refraction plugin."""

from flowcore_refraction.modules.first_breaks import pick, reciprocity
from flowcore_refraction.modules.plots import plot_picks, plot_profile
from flowcore_refraction.modules.refractor import delay_time

__all__ = ["delay_time", "pick", "plot_picks", "plot_profile", "reciprocity"]
