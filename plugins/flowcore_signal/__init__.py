"""Everyday signal processing."""

from flowcore_signal.shifting import shift_traces
from flowcore_signal.slant import phase_shift_image
from flowcore_signal.spread import Positioned
from flowcore_signal.wavelets import ricker

__all__ = ["Positioned", "phase_shift_image", "ricker", "shift_traces"]
