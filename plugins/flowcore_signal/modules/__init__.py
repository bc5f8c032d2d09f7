"""Modules for everyday signal processing."""

from flowcore_signal.modules import (
    correlation,
    deconvolution,
    dispersion,
    filters,
    fk,
    gains,
    moveout,
    noise,
    phases,
    spectra,
    surface,
    wavelets,
)

__all__ = [
    "correlation",
    "deconvolution",
    "dispersion",
    "filters",
    "fk",
    "gains",
    "moveout",
    "noise",
    "phases",
    "spectra",
    "surface",
    "wavelets",
]
