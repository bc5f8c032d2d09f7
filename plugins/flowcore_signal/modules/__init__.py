"""Modules for everyday signal processing."""

from flowcore_signal.modules import combining, editing, filters, gains, headers, timing

__all__ = ["combining", "editing", "filters", "gains", "headers", "timing"]
