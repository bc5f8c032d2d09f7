"""Modules for everyday signal processing."""

from flowcore_signal.modules import (
    combining,
    correlation,
    deconvolution,
    editing,
    filters,
    fk,
    gains,
    headers,
    migration,
    phases,
    spectra,
    timing,
    wavelets,
)

__all__ = [
    "combining",
    "correlation",
    "deconvolution",
    "editing",
    "filters",
    "fk",
    "gains",
    "headers",
    "migration",
    "phases",
    "spectra",
    "timing",
    "wavelets",
]
