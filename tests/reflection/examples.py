"""Inputs for the tests that every module must pass."""

from flowcore import Table

INPUTS = {
    "reflection.smooth": lambda: {
        "velocities": Table(
            {"cmp": [1, 1, 5, 5], "time": [0.1, 0.3] * 2, "velocity": [1500, 1800, 1550, 1900]}
        )
    }
}
