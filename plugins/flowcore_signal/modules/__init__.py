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
    "wavelets",
]
