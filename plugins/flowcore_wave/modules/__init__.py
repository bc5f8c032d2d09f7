"""Modules of the wave plugin."""

from flowcore_wave.modules.model import model
from flowcore_wave.modules.rtm import rtm

__all__ = ["model", "rtm"]
