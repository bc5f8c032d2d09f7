"""How far a shot's modelled traces are from its observed ones, and the derivative of that.

At each frequency, with P and D the spectra of the weighted modelled and observed traces and F the band's
filter,

    J = (1/2) sum over receivers and frequencies of |g A F P - F D|^2.

A, one number for each frequency, corrects the wavelet. g, one for each receiver, takes up the traces'
amplitudes. Either is 1 unless it is asked for, and is then the value that makes J least. So the derivative
with respect to P holds them fixed (variable projection): it is conj(g A F) times the residual.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from flowcore.toolkit import Array

# Of the greatest power: keeps the wavelet's correction finite where nothing was modelled.
_WATER_LEVEL = 1e-8
_ALTERNATIONS = 30


class Fit(NamedTuple):
    """The `misfit` J, the same for silence (`energy`), and J's `derivative` (receivers, samples).

    `skipped` is true for each trace that would match clearly better a cycle or more away.
    `predicted` are the modelled traces with the wavelet's correction.
    """

    misfit: float
    energy: float
    derivative: Array
    skipped: Array
    predicted: Array


@dataclass(frozen=True)
class Misfit:
    """For traces `interval` s apart, from a wavelet with this `peak`, in the band that peaks at `band`.

    F(f) = exp(-f^2 (1 / band^2 - 1 / peak^2)) turns a Ricker wavelet of the one frequency (Hz) into the
    other. Frequencies above `highest` are left out.
    """

    interval: float
    peak: float
    band: float
    highest: float
    estimates_wavelet: bool
    ignores_amplitudes: bool

    def fit(self, modelled: Array, observed: Array, weights: Array) -> Fit:
        """All three are (receivers, samples)."""
        count = modelled.shape[1]
        size = fft.next_fast_len(2 * count, real=True)
        frequencies = fft.rfftfreq(size, self.interval)
        # Zero frequency holds only a recorder's bias. Without it and Nyquist's, every bin counts twice.
        bins = slice(1, min(np.searchsorted(frequencies, self.highest), (size + 1) // 2))
        lowpass = np.exp(-(frequencies[bins] ** 2) * max(self.band**-2 - self.peak**-2, 0))
        trial, wanted = (
            lowpass * fft.rfft(weights * traces, size)[:, bins] for traces in (modelled, observed)
        )

        def in_time(spectra: Array) -> Array:
            return fft.irfft(np.pad(spectra.astype(np.complex64), [(0, 0), (1, 0)]), size)

        if self.ignores_amplitudes:
            wanted = _unit_rows(wanted) * np.abs(weights).max(axis=1, keepdims=True) * np.sqrt(size)
        gains, correction = self._projection(trial, wanted)
        matched = gains * correction * trial
        residual = matched - wanted
        derivative = weights * in_time(gains * correction.conj() * lowpass * residual)[:, :count]
        correlations = in_time(_unit_rows(wanted) * _unit_rows(correction * trial).conj()) * size / 2
        predicted = modelled
        if self.estimates_wavelet:
            predicted = in_time(correction * fft.rfft(modelled, size)[:, bins])[:, :count]
        return Fit(
            _power(residual).sum() / size,
            _power(wanted).sum() / size,
            derivative,
            self._skipped(correlations),
            predicted,
        )

    def _projection(self, trial: Array, wanted: Array) -> tuple[Array, Array]:
        """g (receivers, 1) and A (frequencies); where both are wanted, by turns."""
        cross, power = trial.conj() * wanted, _power(trial)
        gains, correction = np.ones(len(trial)), np.ones(trial.shape[1], complex)
        if self.ignores_amplitudes:
            gains = _ratio(np.ones(len(trial)), np.sqrt(power.sum(axis=1)))
        for _ in range(_ALTERNATIONS if self.estimates_wavelet and self.ignores_amplitudes else 1):
            if self.estimates_wavelet:
                total = gains**2 @ power
                correction = _ratio(gains @ cross, total + _WATER_LEVEL * total.max(initial=0))
            if self.ignores_amplitudes:
                gains = np.maximum(_ratio((cross @ correction.conj()).real, power @ _power(correction)), 0)
        # The correction alone then has the data's usual amplitude.
        usual = np.median(gains[gains > 0]) if self.estimates_wavelet and gains.any() else 1.0
        return gains[:, None] / usual, correction * usual

    def _skipped(self, correlations: Array) -> Array:
        """From the normalised correlations (receivers, lags), whose negative lags come last."""
        half_period = max(round(0.5 / (self.band * self.interval)), 1)
        lags = np.minimum(
            np.arange(correlations.shape[1]), correlations.shape[1] - np.arange(correlations.shape[1])
        )
        near, far = (
            correlations[:, chosen].max(axis=1, initial=0)
            for chosen in (lags <= half_period, lags > half_period)
        )
        return (far > near + 0.1) & (far > 0.4)


def _power(values: Array) -> Array:
    return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.inf)


def _unit_rows(spectra: Array) -> Array:
    return _ratio(spectra, np.sqrt(_power(spectra).sum(axis=1, keepdims=True)))
