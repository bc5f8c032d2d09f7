"""Modules for everyday signal processing."""

from flowcore_signal.modules import (
    correlation,
    deconvolution,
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
