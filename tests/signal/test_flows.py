import numpy as np

import flowcore
from flowcore.testing import run_module


def test_the_tour(flows, tmp_path):
    flowcore.run(flows / "transforms.toml", out=tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 8
    table = flowcore.call("io.read_table", path=tmp_path / "3-velocities.csv")
    z = np.exp(-2j * np.pi * table["frequency"] * 0.002)
    lag = -np.unwrap(np.angle((0.81 - 1.75 * z + z**2) / (1 - 1.75 * z + 0.81 * z**2)))
    np.testing.assert_allclose(table["phase_velocity"], 20 * np.pi * table["frequency"] / lag, rtol=1e-4)


def slant_stack_energy(gather, velocity, times):
    """The energy that lines up along a velocity, with intercepts within `times`."""
    intercepts = np.arange(*times, 0.004)
    arrivals = intercepts + gather.headers["offset"][:, None] / velocity
    pairs = zip(arrivals, gather.samples, strict=True)
    return np.sum(sum(np.interp(arrival, gather.time.times, trace) for arrival, trace in pairs) ** 2)


def test_ground_roll_goes_and_reflections_stay(flows, field_data, tmp_path):
    folder = field_data / "conformance" / "su"
    flowcore.run(flows / "groundroll.toml", variables={"data": str(folder)}, out=tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {"records.png", "fk.png"}
    after = run_module("io.read", path=tmp_path / "filtered.sgy").main
    raw = flowcore.call("io.read", path=folder / "ozdata.16")
    assert after.time.matches(raw.time)
    before = after.with_samples(raw.samples * raw.time.times**1.5)

    def change(velocity, times):
        ratio = slant_stack_energy(after, velocity, times) / slant_stack_energy(before, velocity, times)
        return 10 * np.log10(ratio)

    assert change(1750, (0, 0.6)) < -25
    assert abs(change(10000, (1.3, 2.5))) < 0.5
