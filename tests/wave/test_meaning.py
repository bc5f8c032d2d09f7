"""Modelling and migration take grids in any known unit, and stand the stations on the datum."""

import numpy as np
import pytest

from flowcore import Grid, StepError, call
from tests.wave.exact import RICKER, survey, uniform

SHOT = survey((300, 100), [(100, 50), (500, 50)], 0.4)
VELOCITY = uniform((41, 31), 15)


def test_a_grid_in_feet_gives_the_same_traces():
    feet = Grid(VELOCITY.values / 0.3048, spacing=15 / 0.3048, unit="ft/s", axis_units=["ft", "ft"])
    expected = call("wave.model", SHOT, VELOCITY, **RICKER).samples
    assert np.allclose(call("wave.model", SHOT, feet, **RICKER).samples, expected, atol=1e-3 * expected.max())


def test_migration_after_datum_statics_counts_the_elevation_once():
    depths = 10 * np.arange(60) - 60
    earth = Grid(np.tile(np.where(depths < 300, 2000, 2600), (81, 1)), spacing=10, origin=(0, -60))
    spread = {"first": 200, "spacing": 10, "count": 41}
    line = call("geometry.acquisition", sources=[400], receivers=spread, interval=0.004, duration=0.6)
    shots = call("wave.model", line.with_headers(source_z=40, receiver_z=40), earth, peak=15)
    moved = call("statics.datum", shots, velocity=2000, datum=0).traces
    image = call("wave.rtm", moved, earth.with_values(np.full((81, 60), 2000)), peak=15).values
    assert depths[20 + image[37:44, 20:].mean(axis=0).argmax()] == pytest.approx(295, abs=6)


def test_components_are_not_migrated_into_one_image():
    with pytest.raises(StepError, match="several components"):
        call("wave.rtm", SHOT.with_headers(component=[1, 2]), VELOCITY, **RICKER)
