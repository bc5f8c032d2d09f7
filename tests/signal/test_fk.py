import numpy as np
import pytest

from flowcore import Gather, StepError, call
from flowcore.testing import run_module
from flowcore_signal import ricker

TIMES = 0.004 * np.arange(400)
OFFSETS = 5.0 * np.arange(-60, 60)
BELL = np.hanning(120)[:, None]


def plane_wave(velocity, time=0.8):
    return BELL * ricker(TIMES - time - OFFSETS[:, None] / velocity, 20)


def shot(samples, **headers):
    return Gather(samples, interval=0.004, headers=headers or {"offset": OFFSETS})


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("options", "kept"),
    [({}, [6000]), ({"keep": "slow"}, [500, -600]), ({"dips": "positive"}, [6000, -600])],
)
def test_fan_parts_plane_waves(options, kept):
    data = shot(sum(map(plane_wave, [6000, 500, -600])))
    found = call("filter.fk", data, velocities=[900, 1400], **options).samples
    assert error(found, sum(map(plane_wave, kept))) < 0.02


def test_fan_does_not_wrap_in_time_or_space():
    corner = np.zeros((120, 400))
    corner[0] = ricker(TIMES - 1.55, 20)
    found = np.abs(call("filter.fk", shot(corner), velocities=[900, 1400]).samples)
    assert found[:, :150].max() < 1e-3 * found.max()
    assert found[-20:].max() < 1e-3 * found.max()


def test_order_gaps_and_projected_coordinates():
    samples = plane_wave(6000) + plane_wave(500)
    dead = np.isin(np.arange(120), [7, 50, 51])
    expected = call("filter.fk", shot(samples).with_headers(dead=dead), velocities=[900, 1400])
    assert not expected.samples[dead].any()
    origin = {"source_x": 654321.0, "source_y": 6543210.0, "offset": np.abs(OFFSETS)}
    located = shot(samples, receiver_x=654321 + 0.8 * OFFSETS, receiver_y=6543210 - 0.6 * OFFSETS, **origin)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~dead))
    found = call("filter.fk", located.take(rows), velocities=[900, 1400])
    np.testing.assert_allclose(found.samples, expected.samples[rows], atol=1e-5)


def test_positions_without_geometry():
    bare = shot(plane_wave(500), channel=np.arange(120))
    with pytest.raises(StepError, match="give `x` or `spacing`"):
        call("filter.fk", bare, velocities=[900, 1400])
    expected = call("filter.fk", shot(bare.samples), velocities=[900, 1400]).samples
    for option in ({"spacing": 5}, {"x": "5 * channel"}):
        np.testing.assert_array_equal(
            call("filter.fk", bare, velocities=[900, 1400], **option).samples, expected
        )
    uneven = run_module("filter.fk", bare, velocities=[900, 1400], x="5 * channel + channel**2 / 200")
    assert "Unevenly" in uneven.warnings[0]


def test_fk_spectrum_of_a_plane_tone():
    tone = shot(np.cos(2 * np.pi * 25 * (TIMES - OFFSETS[:, None] / 500)))
    two = Gather.concatenate([tone.with_headers(record=1), tone.with_headers(record=2)])
    grid = call("spectrum.fk", two)
    wavenumber, frequency = np.unravel_index(grid.values.argmax(), grid.values.shape)
    assert grid.coordinates(0)[wavenumber] == pytest.approx(25 / 500)
    assert grid.coordinates(1)[frequency] == pytest.approx(25)
    assert grid.values.max() == pytest.approx(20 * np.log10(600 * 1.6 / 2), abs=1e-3)
