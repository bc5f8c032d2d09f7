"""Supervirtual refraction interferometry, as a peer for conversion. It shares no code with it.

Correlating two receivers' traces and stacking over shots gives the virtual refraction between them.
Convolving that with the first receiver's trace, and stacking over first receivers, gives the supervirtual
trace. Its source spectrum is cubed, so it is deconvolved, and it has no amplitude of its own.
"""

import numpy as np


def supervirtual(gather, velocity, window, water_level):
    """Supervirtual traces for a line shot one way, from reduced times within `window` (s).

    `water_level` is the share of the peak below which the deconvolution is held back.
    """
    headers, time = gather.headers, gather.time
    shot, receiver = (np.unique(headers[name], return_inverse=True)[1] for name in ("record", "receiver_x"))
    reduced = time.times - np.abs(headers["receiver_x"] - headers["source_x"])[:, None] / velocity
    edge = np.minimum(reduced - window[0], window[1] - reduced) / (0.1 * np.ptp(window))
    taper = np.sin(np.pi / 2 * np.clip(edge, 0, 1)) ** 2
    spectra = np.fft.rfft(gather.samples * taper, 2 * time.count)
    recorded = np.zeros((shot.max() + 1, receiver.max() + 1))
    recorded[shot, receiver] = 1
    paths = (recorded @ (recorded.T @ recorded))[shot, receiver]
    stacked, power = np.zeros_like(spectra), np.zeros(spectra.shape[1])
    for column, values in enumerate(spectra.T):
        matrix = np.zeros(recorded.shape, complex)
        matrix[shot, receiver] = values
        virtual = matrix.conj().T @ matrix
        # A trace's correlation with itself holds its noise, and is left out.
        np.fill_diagonal(virtual, 0)
        stacked[:, column] = (matrix @ virtual)[shot, receiver] / paths
        power[column] = np.mean(np.abs(np.diagonal(virtual, 1)))
    stacked *= power / (power**2 + (water_level * power.max()) ** 2)
    return np.fft.irfft(stacked)[:, : time.count] * (taper > 0)


def rescaled(samples, truth):
    """Each trace times the factor that fits the truth best."""
    return samples * (np.sum(samples * truth, axis=1) / (np.sum(samples**2, axis=1) + 1e-30))[:, None]
