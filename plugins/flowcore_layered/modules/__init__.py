"""Modelling and inversion for flat viscoelastic layers."""

from flowcore_layered.modules.invert import invert
from flowcore_layered.modules.modelling import from_log, model, spectra
from flowcore_layered.modules.plots import plot_fit, plot_model

__all__ = ["from_log", "invert", "model", "plot_fit", "plot_model", "spectra"]
