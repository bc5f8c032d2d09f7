"""Modelling and inversion for flat viscoelastic layers."""

from flowcore_layered.modules.invert import invert
from flowcore_layered.modules.modelling import from_log, model, spectra
from flowcore_layered.modules.modes import modes
from flowcore_layered.modules.plots import plot_fit, plot_model
from flowcore_layered.modules.profile import profile
from flowcore_layered.modules.section import section
from flowcore_layered.modules.surface_plots import plot_profile, plot_section

__all__ = [
    "from_log",
    "invert",
    "model",
    "modes",
    "plot_fit",
    "plot_model",
    "plot_profile",
    "plot_section",
    "profile",
    "section",
    "spectra",
]
