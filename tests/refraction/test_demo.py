"""The demo, from noisy shots to depth."""

import numpy as np
import pytest

import flowcore


def test_depth_comes_back_within_5_percent(flows, tmp_path):
    result = flowcore.run(flows / "refraction.toml", out=tmp_path)
    profile, truth = result["refractor"], result["line.refractor"]
    assert profile["depth"] == pytest.approx(np.interp(profile["x"], truth["x"], truth["depth"]), rel=0.05)
    assert profile["velocity"][0] == pytest.approx(3000, rel=0.01)
    assert (tmp_path / "profile.png").exists()
