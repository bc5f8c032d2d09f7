"""Mistakes are refused, and doubts are raised, before any propagation."""

import numpy as np
import pytest

from flowcore import FlowcoreError, Gather, Grid
from flowcore.testing import run_module
from flowcore_wave.finite_difference import FiniteDifference
from tests.wave.exact import RICKER, survey, uniform

VELOCITY = uniform((41, 31), 15)
SHOT = survey((300, 10), [(100, 10), (500, 10)], 0.4)
TWO_SHOTS = survey([(300, 10), (700, 10)], [(100, 10)], 0.4)


def spoilt(value):
    values = VELOCITY.values.copy()
    values[2, 3] = value
    return VELOCITY.with_values(values)


MISTAKES = [
    ({"step": 0.006}, r"0.006 s is unstable.*under 0.004"),
    ({"velocity": spoilt(0)}, r"is 0 at x = 30 m, z = 45 m"),
    ({"velocity": spoilt(np.nan)}, r"is nan at x = 30 m"),
    ({"velocity": VELOCITY.with_values(VELOCITY.values / 1000)}, r"evidently km/s"),
    ({"velocity": Grid(VELOCITY.values, spacing=15, axis_units=["m", "s"])}, r"grid in depth"),
    ({"traces": TWO_SHOTS}, r"source of 1 traces is outside.* x 700 m.*0 to 600 m"),
    ({"traces": SHOT.with_headers(receiver_z=25.0)}, r"receiver of 2 traces.*depth -25 m"),
    ({"traces": SHOT.with_headers(source_depth=np.nan)}, r"source of 2 traces is outside"),
    ({"memory": 1e-4}, r"needs .* GB of memory.*`memory` allows"),
    ({"velocity": uniform((200, 200, 2), (15, 15, 15)), "border": 1000}, r"needs .* GB of memory.*are free"),
    ({"step": 1e-9}, r"the limit is 5,000,000"),
    ({"peak": None}, r"needs `peak` or the input `wavelet`"),
    ({"wavelet": Gather(np.ones(5), interval=0.002)}, r"has `peak` and the input `wavelet`"),
    ({"peak": None, "wavelet": Gather(np.zeros(5), interval=0.002)}, r"all zeros"),
    ({"epsilon": 20}, r"not a percentage"),
    ({"epsilon": -0.3, "delta": 0.4}, r"too far above epsilon"),
    ({"epsilon": uniform((5, 5), 15)}, r"grid.resample"),
    ({"epsilon": 0.1, "azimuth": 30}, r"Remove `azimuth`"),
    ({"epsilon": 0.1, "space_order": "spectral"}, r"needs finite differences"),
    ({"space_order": 7}, r"even number"),
]


@pytest.mark.parametrize("module", ["wave.model", "wave.rtm"])
@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_mistake(module, mistake, message, monkeypatch):
    monkeypatch.setattr(FiniteDifference, "__init__", lambda *_: pytest.fail("Propagation began."))
    with pytest.raises(FlowcoreError, match=message):
        run_module(module, **{"traces": SHOT, "velocity": VELOCITY, **RICKER, **mistake})


DOUBTS = [
    ({"peak": 40, "space_order": 8}, "too coarse for the wavelet"),
    ({"delay": 150}, "before the wavelet's peak"),
    ({"tilt": 20}, "tilt has no effect"),
    ({"traces": SHOT.with_headers(source_depth=0.0), "free_surface": True}, "2 traces have their source"),
    ({"traces": SHOT.with_headers(receiver_y=200.0), "line": [[0, 0], [1, 0]]}, "run across the line"),
]


@pytest.mark.parametrize("module", ["wave.model", "wave.rtm"])
@pytest.mark.parametrize(("doubt", "message"), DOUBTS)
def test_doubt(module, doubt, message):
    done = run_module(module, **{"traces": SHOT, "velocity": VELOCITY, **RICKER, **doubt})
    assert [message in warning for warning in done.warnings] == [True]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("module", ["wave.model", "wave.rtm"])
def test_a_field_that_overflows_is_an_error(module, monkeypatch):
    monkeypatch.setattr("flowcore_wave.design.stable_step", lambda *_: 1.0)
    shot = survey((100, 100), (200, 200), 1)
    shot = shot.with_samples(np.sin(60 * shot.time.times))
    with pytest.raises(FlowcoreError, match="grew without bound"):
        run_module(module, shot, uniform((40, 40), 10), step=0.005, **RICKER)
