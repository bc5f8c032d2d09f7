"""Inputs for the rules that every module keeps."""

import flowcore
from flowcore.testing import small_gather


def _stack():
    binned = flowcore.call("reflection.bin", small_gather(samples=100, interval=0.004)).traces
    return {"traces": flowcore.call("reflection.stack", binned)}


INPUTS = {"migrate.depth": _stack}
ENDS_THE_MUTE = {"migrate.kirchhoff", "migrate.phase_shift"}
