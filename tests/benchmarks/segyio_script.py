"""The peer for a trace flow: band-pass and AGC with segyio and scipy, in batches on one thread.

Usage: segyio_script.py INPUT OUTPUT
"""

import shutil
import sys

import numpy as np
import segyio
from scipy import fft, ndimage

CORNERS, WINDOW, BATCH = [5, 10, 60, 80], 0.5, 500

if __name__ == "__main__":
    # Copying the file is far quicker than copying its headers through segyio.
    shutil.copyfile(sys.argv[1], sys.argv[2])
    with segyio.open(sys.argv[2], "r+", ignore_geometry=True) as file:
        file.mmap()
        count, interval = len(file.samples), segyio.tools.dt(file) / 1e6
        length = fft.next_fast_len(count + count // 3, real=True)
        response = np.interp(fft.rfftfreq(length, interval), CORNERS, [0, 1, 1, 0]).astype(np.float32)
        for first in range(0, file.tracecount, BATCH):
            rows = slice(first, first + BATCH)
            spectra = fft.rfft(file.trace.raw[rows], length)
            spectra *= response
            samples = fft.irfft(spectra, length)[:, :count]
            power = ndimage.uniform_filter1d(samples * samples, round(WINDOW / interval) | 1)
            file.trace[rows] = samples / np.sqrt(np.maximum(power, 1e-30))
