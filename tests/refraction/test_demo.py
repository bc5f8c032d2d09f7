"""The demos, from noisy shots to depth."""

import numpy as np
import pytest

import flowcore
from tests.refraction.earths import values_at


def test_depth_comes_back_within_5_percent(flows, tmp_path):
    result = flowcore.run(flows / "refraction.toml", out=tmp_path)
    profile, truth = result["refractor"], result["line.refractor"]
    assert profile["depth"] == pytest.approx(np.interp(profile["x"], truth["x"], truth["depth"]), rel=0.05)
    assert profile["velocity"][0] == pytest.approx(3000, rel=0.01)
    assert (tmp_path / "profile.png").exists()


def test_the_buried_valley_comes_back_from_wave_equation_shots(flows, tmp_path):
    result = flowcore.run(flows / "tomography.toml", out=tmp_path)
    x, z = np.meshgrid([40, 100, 150], np.arange(0, 35, 0.25), indexing="ij")
    found, true = (
        z[0, np.argmax(values_at(result[name], np.stack([x, z], axis=-1)) > 1500, axis=1)]
        for name in ("tomogram", "earth")
    )
    assert found == pytest.approx(true, abs=3)
    assert found[1] > found[0] + 6
    assert (tmp_path / "checkerboard.png").exists()
