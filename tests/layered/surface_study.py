"""The figures of docs/surface-waves.md: `python -m tests.layered.surface_study [field] [random] [defects]`.

It takes some minutes, and needs FLOWCORE_FIELD_DATA for all but the random sites.
"""

import os
import sys
from pathlib import Path

import numpy as np

from flowcore import FlowcoreError
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL
from tests.layered import sites

SEEDS = range(10)
LENGTHS = np.geomspace(12, 240, 20)


def summary(values):
    return f"mean {np.mean(values):.2%}, worst {np.max(values):.2%}"


def field():
    folder = Path(os.environ["FLOWCORE_FIELD_DATA"])
    blows = sites.read_wghs(folder)
    runs = [run_module("layered.profile", blows, seed=seed) for seed in SEEDS]
    print("WGHS, curve:", summary([sites.curve_error(run.main, folder) for run in runs]))
    for name in ("Vs10", "Vs30", "resolved depth"):
        values = [run.figures[name] for run in runs]
        print(f"    {name} from {min(values)} to {max(values)}")
    print("    warned:", sum(bool(run.warnings) for run in runs), flush=True)
    for name, layers in sites.FINITE_ELEMENT_MODELS.items():
        shots = sites.read_finite_elements(folder, name)
        runs = [run_module("layered.profile", shots, seed=seed) for seed in SEEDS]
        for figure in ("Vs10", "Vs30"):
            print(f"{name}, {figure}:", summary([sites.errors(run, layers)[figure] for run in runs]))
        print("    warned:", sum(bool(run.warnings) for run in runs), flush=True)


def random():
    errors, warned = [], 0
    for number, length in enumerate(LENGTHS):
        layers, shots = sites.random_site(number, length)
        runs = [run_module("layered.profile", shots, seed=seed) for seed in SEEDS]
        errors.append([sites.errors(run, layers) for run in runs])
        warned += sum(bool(run.warnings) for run in runs)
        worst = {name: max(each[name] for each in errors[-1]) for name in ("average", "by depth")}
        held = min(each["held"] for each in errors[-1])
        print(
            f"{length:5.0f} m: worst {worst['average']:.1%} and {worst['by depth']:.1%}, held {held:.0%}",
            flush=True,
        )
    table = {name: np.array([[each[name] for each in site] for site in errors]) for name in errors[0][0]}
    for name in ("average", "by depth"):
        print(f"Random sites, Vs to the resolved depth, {name}:", summary(table[name]))
    for name in ("held", "Vs10 held", "Vs30 held"):
        print(
            f"    {name}: {table[name].mean():.0%}, for the worst seed {table[name].mean(axis=0).min():.0%}"
        )
    print(f"    warned: {warned} of {table['held'].size}")


def defects():
    """The two that a profile must not feel get ten seeds, and the others one."""
    blows = sites.read_wghs(Path(os.environ["FLOWCORE_FIELD_DATA"]))
    clean = run_module("layered.profile", blows).figures["Vs10"]
    for name, spoil in (DEFECTS | NO_SIGNAL).items():
        if name in sites.NO_DEFECT:
            continue
        seeds = SEEDS if name in ("noise_before_the_shot", "uneven_gains") else [0]
        try:
            runs = [run_module("layered.profile", spoil(blows, seed), seed=seed) for seed in seeds]
        except FlowcoreError:
            print(f"WGHS, {name}: refused")
            continue
        moves = [abs(run.figures["Vs10"] / clean - 1) for run in runs]
        print(
            f"WGHS, {name}: Vs10 moves by {summary(moves)}; warned {sum(bool(run.warnings) for run in runs)}",
            flush=True,
        )


if __name__ == "__main__":
    for part in (field, random, defects):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
