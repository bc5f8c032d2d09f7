"""Modules for acoustic waves."""

from flowcore_wave.modules import born, fwi, gathers, lsrtm, model, rtm

__all__ = ["born", "fwi", "gathers", "lsrtm", "model", "rtm"]
