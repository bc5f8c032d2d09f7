import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError
from flowcore.testing import check_module


def test_a_reflection_arrives_as_the_tables_say():
    line = flowcore.call("synthetic.land", shots=4, channels=10, reflectors=1, structure=0, topography=20)
    headers, statics = line.traces.headers, line.statics
    times = np.hypot(line.velocities["time"], headers["offset"] / line.velocities["velocity"])
    for kind in ("source", "receiver"):
        rows = statics["kind"] == kind
        times += np.interp(headers[f"{kind}_x"], statics["x"][rows], statics["delay"][rows])
        times += headers[f"{kind}_z"] / 1600
    argument = (np.pi * 25 * (line.traces.time.times - times[:, None])) ** 2
    wavelets = (1 - 2 * argument) * np.exp(-argument)
    amplitude = np.sum(wavelets * line.traces.samples) / np.sum(wavelets**2)
    assert abs(amplitude) > 0.5
    np.testing.assert_allclose(line.traces.samples, amplitude * wavelets, atol=1e-3)


def test_the_relief_is_from_crest_to_trough():
    flat = {"delay_scatter": 0, "swell": 0, "moveout": False, "reflectors": 1}
    traces = flowcore.call("synthetic.land", shots=60, channels=2, structure=0.04, **flat).traces
    assert np.ptp(traces.time.times[np.abs(traces.samples).argmax(axis=1)]) == pytest.approx(0.04, abs=0.002)


@pytest.mark.parametrize(
    ("spread", "offsets"),
    [
        ({"gap": 2}, [-75, -50, 50, 75]),
        ({"gap": 0}, [-50, -25, 0, 25]),
        ({"split": False}, [25, 50, 75, 100]),
    ],
)
def test_spreads(spread, offsets):
    assert (
        list(flowcore.call("synthetic.land", shots=1, channels=4, **spread).traces.headers["offset"])
        == offsets
    )


def test_an_absurd_size_is_refused():
    with pytest.raises(FlowcoreError, match="limits"):
        flowcore.call("synthetic.land", shots=10**7)


def test_the_rules_of_modules():
    check_module("synthetic.land", shots=3, direct=1, ground_roll=1)
