"""Modules on traces and their headers."""

from flowcore_traces.modules import attributes, combining, editing, headers, mutes, timing

__all__ = ["attributes", "combining", "editing", "headers", "mutes", "timing"]
