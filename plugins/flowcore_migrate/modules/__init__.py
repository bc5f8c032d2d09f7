"""Modules for time migration."""

from flowcore_migrate.modules import phase_shift

__all__ = ["phase_shift"]
