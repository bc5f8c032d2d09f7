"""The figures of docs/headwave.md that take too long for a test: python -m tests.headwave.study [NAME]..."""

import os
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import flowcore
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL
from tests.headwave.lines import (
    SCHEMES,
    clean_line,
    convert,
    decibels,
    defect_error,
    middle,
    noisy,
    observed_errors,
)

SEEDS = range(1, 11)


def schemes():
    """Signal-to-noise ratios: the mean and the worst of the seeds. All but the default get one seed."""
    clean = clean_line()
    for scheme in SCHEMES:
        for snr, adaptive in ((10, True), (0, True), (-6, True), (0, False)):
            seeds = SEEDS if scheme == "joint" and adaptive else SEEDS[:1]
            results = (convert(noisy(clean, snr, seed), scheme=scheme, adaptive=adaptive) for seed in seeds)
            found = [decibels(middle(result.main), middle(clean)) for result in results]
            print(
                f"{scheme}, {snr} dB, adaptive = {adaptive}: {np.mean(found):.1f} ({min(found):.1f})",
                flush=True,
            )


def errors():
    """Predicted errors beside observed ones."""
    clean = clean_line()
    for scheme in SCHEMES:
        for snr in (10, 0):
            result = convert(noisy(clean, snr), scheme=scheme, adaptive=False)
            predicted = np.median(result.outputs["accuracy"]["amplitude_error"])
            print(scheme, snr, np.round([predicted, *observed_errors(middle(result.main), middle(clean))], 3))


def defects():
    """The worst growth of the error with each defect, and how often a warning comes."""
    clean = clean_line(shots=20, channels=24, count=120)
    for name in DEFECTS:
        ratios, warned = zip(*(defect_error(clean, name, seed) for seed in SEEDS), strict=True)
        print(
            f"{name}: {np.mean(ratios):.2f} ({max(ratios):.2f}), {sum(map(bool, warned))} warned", flush=True
        )
    for name, spoil in NO_SIGNAL.items():
        outcomes = [convert(spoil(noisy(clean, 0, seed), seed)) for seed in SEEDS]
        print(
            name, sum("as recorded" in "".join(outcome.warnings) for outcome in outcomes), "left as recorded"
        )
    alarms = [convert(noisy(clean, snr, seed)).warnings for snr in (20, 10, 0, -6) for seed in SEEDS]
    print(f"false alarms: {sum(map(bool, alarms))} of {len(alarms)}")


def danube():
    """Withheld traces over 16 seeds, and what noise leaves to be had."""
    folder = Path(os.environ["FLOWCORE_FIELD_DATA"], "danube")
    shots = flowcore.call("io.read", path=folder / "*.sg2")
    shots = flowcore.call("geometry.formikoj", shots, path=folder / "geometry.csv")
    shots = flowcore.call("traces.window", shots, times=[-0.01, 0.2])
    shots = flowcore.call("filter.bandpass", shots, corners=[10, 20, 150, 200])
    zone = {"offsets": [60, 186], "side": "ahead", "velocity": 2000, "reduced_times": [-0.005, 0.075]}

    def compare(label):
        tables = [
            run_module(
                "headwave.compare", shots, frequencies=[20, 150], schemes=["joint"], seed=seed, **zone
            ).main
            for seed in range(16)
        ]
        joint, neighbours = np.transpose([table["correlation"] for table in tables])
        spread = f"{joint.min():.3f} to {joint.max():.3f}"
        print(f"{label}: {joint.mean():.3f} ({spread}), neighbours {neighbours.mean():.3f}")

    compare("joint")
    with mock.patch("flowcore_headwave.reduction.Reduction.effective_count", 1e-6):
        compare("following all that neighbours share, noise included")

    offset = shots.headers.with_offsets()["offset"]
    chosen = shots.live & (offset >= 60) & (offset <= 186)
    reduced, power = shots.time.times - offset[chosen, None] / 2000, shots.samples[chosen] ** 2
    noise, total = (
        np.mean(power, 1, where=(reduced > a) & (reduced < b)) for a, b in ((-0.036, 0), (0, 0.07))
    )
    print(f"a perfect head wave would score {np.median(np.sqrt(np.maximum(1 - noise / total, 0))):.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (schemes, errors, defects, danube):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
