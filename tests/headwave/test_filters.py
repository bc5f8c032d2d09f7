"""The numerics against oracles that share no code with them."""

import numpy as np
import pytest

import flowcore
from flowcore_headwave.accuracy import filter_error
from flowcore_headwave.joint import Factors, factorise
from flowcore_headwave.pairs import Pairs
from flowcore_headwave.schemes import convert_by_filters
from flowcore_headwave.wiener import wiener_weight


def gaussian(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def pairs_of(mask):
    source, receiver = np.divmod(np.flatnonzero(mask), mask.shape[1])
    return Pairs(source, receiver, 100.0 + receiver)


def raw_estimate(spectra, mask, scheme, lines, noise=1.0):
    """The raw conversion to the first shot's last receiver, from (shots, receivers, frequencies)."""
    pairs, ones = pairs_of(mask), np.ones(spectra.shape[2])
    factors = Factors(None, None, None, None, ones, noise * ones)
    target = Pairs(np.array([0]), np.array([mask.shape[1] - 1]), np.array([100.0]))
    options = {"scheme": scheme, "lines": lines, "restore": False}
    return convert_by_filters(spectra[mask], pairs, np.ones(pairs.size), factors, target, **options)[0][0]


def dense_wiener(signals, noises, wanted, inputs):
    covariance = np.outer(signals, signals.conj()) + np.diag(noises)
    return (wanted * signals.conj()) @ np.linalg.solve(covariance, inputs)


@pytest.mark.parametrize("channels", [1, 2, 9])
def test_the_closed_form_multichannel_filter_equals_a_dense_solve(channels):
    random = np.random.default_rng(channels)
    signals, inputs = gaussian(random, 2, channels)
    noises, wanted = random.uniform(0.1, 5, channels), 0.3 - 2j
    single = wanted * signals.conj() / (np.abs(signals) ** 2 + noises)
    relative = noises / np.abs(signals) ** 2
    closed = [wiener_weight(noise, np.sum(1 / relative)) for noise in relative] @ (single * inputs)
    assert closed == pytest.approx(dense_wiener(signals, noises, wanted, inputs), rel=1e-12)


def test_raw_schemes_equal_their_definitions():
    spectra = gaussian(np.random.default_rng(0), 5, 4, 1)
    mask = np.ones((5, 4), bool)
    mask[0, 3] = False
    f = spectra[..., 0]

    def along_shot(b, j):
        return np.vdot(f[1:, b], f[1:, j]) / np.vdot(f[1:, b], f[1:, b])

    def along_receiver(k):
        return np.vdot(f[k, :3], f[0, :3]) / np.vdot(f[k, :3], f[k, :3])

    by_shot = np.array([along_shot(b, 3) * f[0, b] for b in range(3)])
    by_receiver = np.array([along_receiver(k) * f[k, 3] for k in range(1, 5)])
    chain = along_shot(2, 3) * (along_shot(1, 2) * (along_shot(0, 1) * f[0, 0] + f[0, 1]) + f[0, 2]) / 3
    # With noise as strong as signal, rho is 1/2.
    expected = {
        ("parallel", "both"): (4 * by_shot.sum() + 3 * by_receiver.sum()) / 24,
        ("parallel", "receiver"): by_receiver.mean(),
        ("sequential", "shot"): chain,
        ("multichannel", "both"): 2 * (by_shot.sum() + by_receiver.sum()) / (1 + 7),
        ("two_channel", "both"): np.mean(2 * (by_shot[[0, 0, 1, 2]] + by_receiver) / (1 + 2)),
    }
    for (scheme, lines), value in expected.items():
        assert raw_estimate(spectra, mask, scheme, lines)[0] == pytest.approx(value, rel=1e-5), scheme


@pytest.mark.parametrize(("coherence", "paths"), [(0.5, 20), (0.7, 10), (0.9, 40)])
def test_one_filters_errors_agree_with_monte_carlo(coherence, paths):
    random, rho, trials = np.random.default_rng(0), np.sqrt(coherence), 1000
    noise = 1 / rho - 1
    spectra = gaussian(random, paths + 1, 1, trials) + np.sqrt(noise) * gaussian(random, paths + 1, 2, trials)
    # A unit input makes the estimate the filter itself.
    spectra[0, 0] = 1
    mask = np.ones((paths + 1, 2), bool)
    mask[0, 1] = False
    filters = raw_estimate(spectra, mask, "parallel", "shot", noise)
    assert filters.mean() == pytest.approx(rho, abs=0.02)
    assert np.angle(filters).std() == pytest.approx(filter_error(coherence, paths), rel=0.2)
    assert np.abs(filters).std() / rho == pytest.approx(filter_error(coherence, paths), rel=0.2)


def test_the_fold_needed_is_the_least_that_reaches_the_error():
    table = flowcore.call("headwave.fold", phase_error=np.degrees(0.1), coherence=[0.5, 0.8, 1])
    assert table["fold"].tolist() == [50, 13, 1]


def test_the_joint_fit_of_a_full_array_is_its_first_singular_component():
    random = np.random.default_rng(0)
    array = np.outer(gaussian(random, 12), gaussian(random, 15)) + 0.3 * gaussian(random, 12, 15)
    left, values, right = np.linalg.svd(array)
    pairs = pairs_of(np.ones(array.shape, bool))
    factors = factorise(array.reshape(-1, 1).astype(np.complex64), pairs, np.ones(pairs.size))
    assert np.allclose(
        factors.predict(pairs)[0].ravel(), values[0] * np.outer(left[:, 0], right[0]).ravel(), atol=1e-4
    )
    assert factors.noise[0] == pytest.approx(0.09, rel=0.2)
