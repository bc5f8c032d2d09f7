"""Everyday signal processing."""

from flowcore_signal.shifting import shift_traces
from flowcore_signal.wavelets import ricker

__all__ = ["ricker", "shift_traces"]
