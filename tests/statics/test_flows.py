import numpy as np
import pytest

import flowcore
from flowcore import Table
from flowcore.testing import check_module


def test_from_raw_shots_to_a_stack(flows, tmp_path):
    result = flowcore.run(flows / "statics.toml", {"shots": 50}, out=tmp_path, workers=2)
    before, after = (np.mean(result[name].read().samples ** 2) for name in ("before", "after"))
    assert after > 2 * before
    true, found = result["line.statics"], result["residual.statics"]
    assert np.corrcoef(true["delay"], found["delay"])[0, 1] > 0.85
    picks, truth = result["velocities"], result["line.velocities"]
    expected = np.interp(picks["time"], truth["time"], truth["velocity"])
    assert np.median(np.abs(picks["velocity"] / expected - 1)) < 0.02
    assert {"stack.sgy", "stacks.png", "statics.png"} <= {path.name for path in tmp_path.iterdir()}

    alone = flowcore.run(
        flows / "statics.toml", {"shots": 50}, out=tmp_path / "1", workers=1, until="residual"
    )
    np.testing.assert_array_equal(alone["residual.statics"]["delay"], found["delay"])


def test_the_design_flow(flows, tmp_path):
    flowcore.run(flows / "statics-design.toml", out=tmp_path)
    table = np.genfromtxt(tmp_path / "spreads.csv", delimiter=",", names=True)
    assert table["end_on"][table["periods"] == 0.5] == pytest.approx(20.53, rel=0.01)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_maps_of_statics(tmp_path):
    table = Table({"kind": ["source", "receiver", "receiver"], "x": [0, 5, 9], "y": [3, 0, 7], "delay": 0.01})
    check_module("statics.plot", {"found": table}, path=tmp_path / "map.png", map=True)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
