"""Seismograms, and the modules that model."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather, Table, TimeAxis
from flowcore.testing import check_module, run_module
from flowcore_io import read_table
from flowcore_layered import Earth
from flowcore_layered.seismograms import ricker_wavelet, seismograms
from flowcore_signal import ricker
from tests.layered import oracle
from tests.layered.cases import SIX_LAYERS, TWO_LAYERS, relative_error, spread

OFFSETS = np.array([20.0, 60, 140])
POINTS = Table({"nu": [0, 0.03, 0.4], "sigma": [3, 1e-3, 8], "omega": [60, 100 / 3, -20]})


def model(gather, **parameters):
    defaults = {"source_depth": 15, "peak": 15, "delay": 0.1}
    return flowcore.call("layered.model", gather, TWO_LAYERS.to_table(), **defaults | parameters)


@pytest.mark.parametrize("receiver_depth", [400, 600])
def test_full_space(receiver_depth):
    offsets, time = np.array([0.0, 50, 150, 300]), TimeAxis(0, 0.004, 110)
    earth = Earth([[0, 2000, 1000, 2000, 0]], 500)
    found = seismograms(earth, offsets, time, ricker_wavelet(15, 0.1, 0.004), receiver_depth=receiver_depth)
    distance = np.hypot(offsets, receiver_depth - 500)[:, None]
    phase = np.pi * 15 * (time.times - 0.1 - distance / 2000)
    moment, rate = np.array([1 - 2 * phase**2, np.pi * 15 * (4 * phase**3 - 6 * phase)]) * np.exp(-(phase**2))
    outward = (moment / distance**2 + rate / (2000 * distance)) / (4 * np.pi * 2000**3)
    expected = np.array([offsets[:, None] * outward, (receiver_depth - 500) * outward]) / distance
    assert relative_error(found, expected) < 1e-6


def test_the_taper_for_far_offsets_agrees_with_the_whole_sum():
    earth, time, wavelet = (
        Earth(TWO_LAYERS.layers, 3),
        TimeAxis(0, 0.004, 120),
        ricker_wavelet(12, 0.1, 0.004),
    )
    whole = seismograms(earth, np.array([0.0, 60, 100]), time, wavelet)
    assert relative_error(seismograms(earth, np.array([60.0, 100]), time, wavelet), whole[:, 1:]) < 1e-5


def test_a_rayleigh_wave_has_its_speed():
    poisson_solid = Earth([[0, 500 * np.sqrt(3), 500, 2000, 0]], 4).to_table()
    shot = flowcore.call("layered.model", spread([300, 400], 260), poisson_solid, source_depth=4, peak=12)
    near, far = shot.traces.samples.astype(float) * 1e15
    lag = 0.004 * (np.argmax(np.correlate(far, near, "full")) - 259)
    assert lag == pytest.approx(100 / (0.9194 * 500), abs=0.003)


def test_a_steady_force_leaves_boussinesqs_dent():
    vp, vs, density, offsets = 2000, 1000, 2000, np.array([8.0, 11])
    ground = Earth([[0, vp, vs, density, 0]], 0, force=True).to_table()
    press = Gather(1 + np.tanh(np.linspace(-10, 60, 400)), interval=0.004)
    shot = flowcore.call("layered.model", spread(offsets, 150), ground, source="force", wavelet=press)
    # The radial motion is the slower to settle, as (offset / (vs time))^2.
    sag = 2 * vp**2 / (4 * np.pi * density * vs**2 * (vp**2 - vs**2) * offsets)
    np.testing.assert_allclose(shot.traces.samples[:, -1], sag, rtol=1e-3)
    np.testing.assert_allclose(shot.radial.samples[:, -1], -sag * (vs / vp) ** 2, rtol=1e-3)


@pytest.mark.parametrize("first", [-25, 60])
def test_start_time(first):
    whole = model(spread(OFFSETS, 225, start=-0.1)).traces.samples
    part = model(spread(OFFSETS, 100, start=0.004 * first)).traces.samples
    assert np.abs(part - whole[:, 25 + first : 125 + first]).max() < 1e-5 * np.abs(whole).max()


def test_velocity_is_the_rate_of_displacement():
    fine = spread(OFFSETS, 400, interval=0.001)
    rate = np.gradient(model(fine).radial.samples, 0.001, axis=1)
    assert relative_error(model(fine, quantity="velocity").radial.samples[:, 1:-1], rate[:, 1:-1]) < 0.01


def test_a_supplied_wavelet():
    wavelet = Gather(ricker(0.004 * np.arange(-30, 31), 15), interval=0.004, start=-0.12)
    found = model(spread(OFFSETS), peak=None, wavelet=wavelet).traces.samples
    assert relative_error(found, model(spread(OFFSETS)).traces.samples) < 1e-5


def test_geometry_in_any_direction_with_dead_traces():
    x, y = 6_543_210 - 0.6 * OFFSETS[::-1], 400_000 + 0.8 * OFFSETS[::-1]
    skew = spread(
        x, source_x=6_543_210, source_y=400_000, receiver_y=y, dead=[False, True, False], source_depth=15
    )
    found, expected = (
        model(skew, source_depth=None).radial.samples,
        model(spread(OFFSETS)).radial.samples[::-1],
    )
    assert relative_error(found[::2], expected[::2]) < 1e-5
    assert not found[1].any()


def test_a_blank_shot_is_modelled_whole():
    found = model(spread(OFFSETS, dead=True)).traces
    assert found.live.all()
    assert relative_error(found.samples, model(spread(OFFSETS)).traces.samples) == 0


def test_receivers_are_buried_only_on_request():
    well = spread([40.0, 40], receiver_z=[0, -30])
    with pytest.warns(UserWarning, match="buried = true"):
        flat = model(well).traces.samples
    buried = model(well, buried=True).traces.samples
    assert relative_error(buried[0], flat[1]) < 1e-5
    assert relative_error(buried[1], flat[1]) > 0.3


@pytest.mark.parametrize("gather", [spread([0.0], 3), spread([5.0], dead=True), spread([9.0], 9, start=-3)])
def test_awkward_gathers(gather):
    assert np.isfinite(model(gather).traces.samples).all()


@pytest.mark.parametrize(
    ("offsets", "parameters", "message"),
    [
        ([10.0], {"peak": None}, "needs `peak` or the input `wavelet`"),
        ([10.0], {"peak": 100}, "does not suit"),
        ([10.0], {"source_depth": None}, "must be buried"),
        ([10.0], {"source": "force"}, "Remove `source_depth`"),
        ([0.0, 9], {"source": "force", "source_depth": None}, "at the source itself"),
        ([0.0], {"source_depth": 1e-7}, "too much"),
        ([10.0], {"delay": -1e9}, "too much"),
        ([10.0, 6e9], {}, "too much"),
        ([10.0], {"peak": None, "wavelet": Gather([0, 1, 0], interval=0.001)}, "data's interval"),
    ],
)
def test_mistakes(offsets, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        model(spread(offsets), **parameters)


def test_spectra_keep_every_digit_through_files(tmp_path):
    (tmp_path / "model.csv").write_text(
        "thickness,vp,vs,density,theta\n25,1100,500,1800,0.1\n,1900,1000,2100,0.05\n"
    )
    flowcore.call("io.write_table", POINTS, path=tmp_path / "points.csv")
    tables = [read_table(tmp_path / name) for name in ("model.csv", "points.csv")]
    result = check_module("layered.spectra", *tables, tau=0.008, source_depth=15).main
    flowcore.call("io.write_table", result, path=tmp_path / "spectra.csv")
    for nu, sigma, omega, *parts in np.loadtxt(tmp_path / "spectra.csv", delimiter=",", skiprows=1):
        assert (
            relative_error(np.array(parts).view(complex), oracle.spectrum(TWO_LAYERS, nu, sigma + 1j * omega))
            < 1e-13
        )


@pytest.mark.parametrize(
    ("row", "changes", "message"),
    [
        (1, {"vs": 0}, "fluid"),
        (3, {"vs": 1900}, "too high for vp"),
        (2, {"thickness": -30}, "thickness -30"),
        (2, {"thickness": np.nan}, "no finite thickness"),
        (6, {"thickness": 100}, "half-space"),
        (4, {"vp": 1.8, "vs": 0.9}, "km/s"),
        (4, {"density": 2.0}, "g/cm3"),
        (5, {"theta": 50}, "2 / Q"),
    ],
)
def test_an_unphysical_row_is_named(row, changes, message):
    table = SIX_LAYERS.to_table()
    wrong = table.with_columns(
        {name: np.where(np.arange(1, 7) == row, value, table[name]) for name, value in changes.items()}
    )
    with pytest.raises(FlowcoreError, match=f"Row {row} .*{message}"):
        flowcore.call("layered.spectra", wrong, POINTS, source_depth=10)


def test_a_missing_theta_is_not_passed_over():
    table = Table({"thickness": [0], "vp": [2000], "vs": [900], "density": [2000], "q": [30]})
    assert "elastic" in run_module("layered.spectra", table, POINTS, source_depth=10).warnings[0]


def test_a_log_loses_its_water():
    log = Table(
        {
            "depth": [0, 300, 350, 420],
            "vp": [1500, 1700, 1900, 2400],
            "vs": [0, 500, 700, 1100],
            "density": 2000,
        }
    )
    layers = check_module("layered.from_log", log, theta=0.02).main
    assert layers["thickness"].tolist() == [50, 70, 0]
    assert layers["vs"].tolist() == [500, 700, 1100]
    with pytest.raises(FlowcoreError, match=r"Row 3 .*fluid"):
        flowcore.call("layered.from_log", log.with_columns({"vs": [0, 500, 0, 1100]}))
    with pytest.raises(FlowcoreError, match=r"Row 2 .*Sort"):
        flowcore.call("layered.from_log", log.take([1, 0, 2]))


def test_model_keeps_the_rules():
    check_module(
        "layered.model",
        spread(OFFSETS, 80, record=[1, 1, 2]),
        TWO_LAYERS.to_table(),
        source_depth=15,
        peak=10,
    )


def test_well_flow(flows, field_data, tmp_path):
    variables = {"data": str(field_data / "wells"), "peak": 4}
    result = flowcore.run(flows / "well.toml", variables, out=tmp_path)
    assert len(result["layers"]) == 68
    # At 1,000 m the strongest event is the top layer's Rayleigh wave, at 0.95 of its vs.
    trace = result["shot"].read([45])
    strongest = trace.time.times[np.argmax(np.abs(trace.samples))]
    assert strongest == pytest.approx(1000 / (0.95 * result["layers"]["vs"][0]), abs=0.12)
    assert (tmp_path / "seismograms.png").exists()
