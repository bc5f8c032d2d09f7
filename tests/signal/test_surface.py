"""Surface-consistent amplitudes and deconvolution."""

import numpy as np
import pytest
from scipy.signal import lfilter

from flowcore import Gather, StepError, call
from flowcore.testing import run_module
from tests.defects import DEFECTS, shuffled
from tests.signal.study import error_of, found_logs, land, with_stations
from tests.traces.field_lines import loma

BOTH = pytest.mark.parametrize("name", ["gain.surface", "decon.surface"])


@pytest.fixture(scope="module")
def line():
    return land(0, shots=24, channels=32, duration=0.8)


def misfit(found, wanted):
    """The relative rms difference, once one overall scale is allowed for."""
    scale = np.sum(found * wanted) / np.sum(found**2)
    return np.linalg.norm(scale * found - wanted) / np.linalg.norm(wanted)


@BOTH
def test_known_gains_and_filters_come_back_within_5_percent(name, line):
    errors, outcomes = zip(*(error_of(name, line, seed) for seed in range(10)), strict=True)
    assert np.mean(errors) < (0.01 if name == "gain.surface" else 0.03)
    assert max(errors) < 0.05
    assert not any(outcome.warnings for outcome in outcomes)


def test_gains_are_removed_and_the_fall_with_offset_is_kept(line):
    falling = line.with_samples(line.samples / np.sqrt(np.abs(line.headers["offset"]))[:, None])
    assert misfit(call("gain.surface", with_stations(falling, 1)[0]).traces.samples, falling.samples) < 0.02


def test_filters_are_removed_in_phase_too(line):
    spoiled = with_stations(line, 1, echo=0.5, lag=4)[0]
    wanted, misfits = np.fft.rfft(line.samples, 512), []
    for name in ("gain.surface", "decon.surface"):
        # The stations' mean filter stays in all traces.
        found = np.fft.rfft(call(name, spoiled).traces.samples, 512)
        common = np.sum(found * wanted.conj(), axis=0) / np.sum(np.abs(wanted) ** 2, axis=0)
        misfits.append(np.linalg.norm(found / common - wanted) / np.linalg.norm(wanted))
    assert misfits[0] > 0.3
    assert misfits[1] < 0.05


def test_whitening_turns_a_minimum_phase_wavelet_into_a_spike(line):
    spikes = np.random.default_rng(0).standard_normal(line.samples.shape)
    data = with_stations(line.with_samples(lfilter([1, 0.6], [1, -0.9, 0.5], spikes)), 2, echo=0.3)[0]
    assert misfit(call("decon.surface", data).traces.samples, spikes) > 0.7
    assert misfit(call("decon.surface", data, whiten=True).traces.samples, spikes) < 0.15


@BOTH
def test_errors_are_honest(name, line):
    scatter = np.exp(np.random.default_rng(5).normal(0, 0.2, (len(line), 1)))
    spoiled, truth = with_stations(line.with_samples(line.samples * scatter), 3)
    frequencies, logs, errors = found_logs(run_module(name, spoiled))
    assert 0.6 < np.std((logs - truth(frequencies)) / errors) < 1.2


@BOTH
def test_even_stations_are_left_exactly_as_they_are(name, line):
    outcome = run_module(name, line)
    assert not outcome.warnings
    assert np.array_equal(outcome.main.samples, line.samples)


@BOTH
def test_shuffled_traces_get_a_warning_and_no_change(name, line):
    data = shuffled(with_stations(line, 0)[0])
    outcome = run_module(name, data)
    assert "do not predict withheld traces" in outcome.warnings[0]
    assert np.array_equal(outcome.main.samples, data.samples)


@BOTH
@pytest.mark.parametrize(
    "defect",
    [
        "noise_before_the_shot",
        "bias",
        "hum",
        "clipping",
        "bursts",
        "dead_traces",
        "reversed_channel",
        "air_wave",
    ],
)
def test_field_defects_leave_the_terms_within_5_percent(name, defect, line):
    assert error_of(name, line, 0, spoil=DEFECTS[defect])[0] < 0.05


def test_only_live_samples_are_measured(line):
    noise = line.with_samples(np.random.default_rng(0).standard_normal(line.samples.shape))
    muted = noise.with_live_span(0.5 * (line.headers.stations("receiver").of_trace % 2))
    assert error_of("gain.surface", muted, 0)[0] < 0.03


def test_components_have_their_own_gains(line):
    parts = [with_stations(line, seed)[0].with_headers(component=seed) for seed in (1, 2)]
    result = call("gain.surface", Gather.concatenate(parts))
    assert set(result.stations["component"]) == {1, 2}
    for seed in (1, 2):
        assert misfit(result.traces.samples[result.traces.headers["component"] == seed], line.samples) < 0.02


@BOTH
def test_mistakes(name, line):
    with pytest.raises(StepError, match="before stacking"):
        call(name, call("reflection.stack", call("reflection.bin", line).traces))
    with pytest.raises(StepError, match="Widen `times`"):
        call(name, line, times=[0.1, 0.11])
    with pytest.raises(StepError, match="no numbers"):
        call(
            name, line.with_headers(source_x=np.where(np.arange(len(line)), line.headers["source_x"], np.nan))
        )
    assert run_module(name, with_stations(line.take(slice(32)), 0)[0]).warnings


def test_mistakes_in_the_filters_design(line):
    with pytest.raises(StepError, match="Shorten `operator`"):
        call("decon.surface", line, operator=80)
    with pytest.raises(StepError, match="too narrow"):
        call("decon.surface", line, frequencies=[300, 400])


@BOTH
def test_on_loma(name, field_data):
    shots = loma(field_data)
    error, outcome = error_of(name, shots, 0, lag=8, band=(15, 100), field=True)
    assert error < 0.05
    assert not outcome.warnings
