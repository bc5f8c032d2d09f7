"""Inputs for tests/test_modules.py."""

from functools import cache

import numpy as np

import flowcore
from flowcore import Grid
from tests.layered.sites import as_table, hammer_shots

SOIL = np.array([[4, 400, 180, 1800, 0.05], [0, 900, 350, 1900, 0.05]])


@cache
def shot():
    return hammer_shots(SOIL, 30, sources=[-3]).take(slice(None, None, 2))


@cache
def profile():
    return flowcore.call("layered.profile", shot(), layers=2).profile


INPUTS = {
    "layered.profile": lambda: {"traces": shot()},
    "layered.section": lambda: {"traces": shot()},
    "layered.plot_profile": lambda: {"traces": shot(), "model": as_table(SOIL), "profile": profile()},
    "layered.plot_section": lambda: {
        "velocity": Grid(np.linspace(150, 400, 60).reshape(10, 6), spacing=2, unit="m/s")
    },
}
ENDS_THE_MUTE = {"layered.model"}
