"""The accuracy figures of docs/layered.md at full size: `python -m tests.layered.study`, in a few minutes."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import flowcore
from tests.layered import cases

STARTS = 10


def summarise(name, models, truth):
    errors = [cases.worst_errors(model, truth) for model in models]
    good = sum(each["vp"] < 0.01 and max(each["vs"], each["thickness"]) < 0.02 for each in errors)
    worst = ", ".join(f"{key} {max(each[key] for each in errors):.2%}" for key in errors[0])
    scores = np.abs(np.concatenate([cases.scores(model, truth) for model in models]))
    print(f"{name}: {good} of {len(models)} recovered; worst {worst}")
    one, two = np.mean(scores < 1), np.mean(scores < 2)
    print(f"    of {len(scores)} values, {one:.0%} within one error and {two:.0%} within two", flush=True)


def main():
    errors = cases.random_spectrum_errors(300)
    print(f"Spectra of 300 random earths: median {np.median(errors):.0e}, worst {max(errors):.0e}")
    adjoint, tangent = cases.random_jacobian_errors(25).max(axis=0)
    print(f"Jacobians of 25 random earths: adjoint {adjoint:.0e}, tangent-linear {tangent:.0e}")
    warnings.filterwarnings("ignore", ".*do not resolve")
    for name, truth in {"Six layers": cases.SIX_LAYERS, "Low-velocity layer": cases.SLOW_LAYER}.items():
        with tempfile.TemporaryDirectory() as folder:
            models = [cases.run_flow(Path(folder), truth, seed) for seed in range(STARTS)]
        summarise(f"{name}, gather", models, truth)
        models = [
            flowcore.call(
                "layered.invert",
                cases.observed_spectra(truth, 0.05, seed),
                cases.ten_percent_off(truth, seed),
                source_depth=truth.source_depth,
            ).model
            for seed in range(STARTS)
        ]
        summarise(f"{name}, spectra", models, truth)


if __name__ == "__main__":
    main()
