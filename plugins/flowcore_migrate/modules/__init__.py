"""Modules for time migration."""

from flowcore_migrate.modules import depth, kirchhoff, phase_shift

__all__ = ["depth", "kirchhoff", "phase_shift"]
