import re

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import flowcore


def test_loma_from_field_files_to_depth(flows, field_data, tmp_path):
    flow = flows / "loma.toml"
    assert not re.search(r"^(velocity|velocities|function) =", flow.read_text(), re.MULTILINE)
    result = flowcore.run(flow, variables={"data": str(field_data / "loma")}, out=tmp_path)
    assert not [warning for step in result.record.steps for warning in step.warnings]
    assert {path.stem for path in tmp_path.glob("*.png")} == {"shots", "time", "gathers", "model", "depth"}

    x, z = np.arange(10, 50, 0.5), np.arange(10, 55, 0.25)
    nodes = tuple(np.meshgrid(x, z, indexing="ij"))
    kirchhoff, rtm = (
        RegularGridInterpolator((grid.coordinates(0), grid.coordinates(1)), grid.values)(nodes)
        for grid in (result["kirchhoff"], result["rtm"])
    )
    # The author's 246 m/s puts the reflector at 0.15 s at 18.5 m.
    for image in (kirchhoff, rtm):
        assert abs(np.median(z[image[x > 25][:, z < 30].argmax(axis=1)]) - 18.5) < 1
    assert np.corrcoef(kirchhoff.ravel(), rtm.ravel())[0, 1] > 0.8
