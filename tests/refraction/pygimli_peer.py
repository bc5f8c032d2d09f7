"""pyGIMLi's traveltime tomography, set up as in its own refraction examples."""

import logging

import numpy as np


def invert(picks, error, top, bottom, depth):
    """The predicted times, and a function from points (x, z down) to velocities.

    It is told the picks' true `error` and the velocities at the `top` and `bottom`, and stops at chi^2 = 1.
    """
    import pygimli
    from pygimli.physics import traveltime

    pygimli.setLogLevel(logging.ERROR)
    ends = [picks[f"{end}_x"] + 1j * picks.get(f"{end}_z", 0.0) for end in ("source", "receiver")]
    places, numbers = np.unique(np.round(np.concatenate(ends), 2), return_inverse=True)
    data = traveltime.DataContainerTT()
    for place in places:
        data.createSensor([place.real, place.imag])
    data.resize(len(picks))
    data["s"], data["g"] = numbers.reshape(2, -1)
    data["t"], data["err"], data["valid"] = (
        np.array(picks["time"]),
        np.full(len(picks), error),
        np.ones(len(picks)),
    )
    manager = traveltime.TravelTimeManager(data)
    velocity = manager.invert(
        secNodes=2, paraMaxCellSize=15, paraDepth=depth, zWeight=0.2, vTop=top, vBottom=bottom, verbose=False
    )

    def velocity_at(points):
        mesh = manager.paraDomain
        return np.array([velocity[mesh.findCell([x, -z]).id()] for x, z in points])

    return np.array(manager.inv.response), velocity_at
