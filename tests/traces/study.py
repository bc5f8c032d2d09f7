"""The figures of docs/conditioning.md for traces.edit: `python -m tests.traces.study FIELD_DATA [SEEDS]`."""

import sys

import numpy as np

import flowcore
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL, bursts, reversed_channel
from tests.traces.field_lines import LINES


def land(seed, shots=40):
    """Reflections at 3 dB, with station delays of a sixth of a period rms."""
    clean = flowcore.call("synthetic.land", shots=shots, interval=0.004, seed=seed).traces
    return flowcore.call("noise.add", clean, snr=3, corners=[5, 10, 60, 80], seed=seed)


def rows_with(outcome, *faults):
    edits = outcome.outputs["edits"]
    return set((edits["trace"][np.isin(edits["fault"], faults)] - 1).tolist())


def changed_rows(before, after):
    return set(np.flatnonzero((before.samples != after.samples).any(axis=1)).tolist())


def noisy_receiver(gather, seed):
    """One receiver records only noise, as strong as what it should have recorded."""
    chosen = (reversed_channel(gather, seed).samples != gather.samples).any(axis=1)
    return gather.with_samples(
        np.where(chosen[:, None], NO_SIGNAL["pure_noise"](gather, seed).samples, gather.samples)
    )


def burst_scores(gather, clean, seed):
    """The share of added bursts that is found, and the dB by which their energy falls."""
    spoiled = bursts(gather, seed)
    outcome = run_module("traces.edit", spoiled)
    rows = sorted(changed_rows(gather, spoiled) - set(np.flatnonzero(~clean.main.live).tolist()))
    found = len(set(rows) & rows_with(outcome, "burst", "strong")) / len(rows)
    errors = [
        np.sum((data.samples - clean.main.samples)[rows] ** 2, axis=1) for data in (outcome.main, spoiled)
    ]
    return found, -10 * np.log10(np.mean(errors[0] / errors[1]))


def is_found(gather, clean, spoiled, *faults):
    """Whether just the spoiled traces are newly given one of `faults`."""
    known = set(np.flatnonzero(~clean.main.live).tolist())
    outcome = run_module("traces.edit", spoiled)
    return rows_with(outcome, *faults) - known == changed_rows(gather, spoiled) - known


def study(name, gather, seeds):
    clean = run_module("traces.edit", gather)
    print(name, len(gather), clean.figures, clean.warnings)
    scores = np.array([burst_scores(gather, clean, seed) for seed in seeds])
    print("  bursts found and dB, mean and worst:", scores.mean(axis=0).round(3), scores.min(axis=0).round(3))
    flips = [is_found(gather, clean, reversed_channel(gather, seed), "reversed") for seed in seeds]
    kills = [
        is_found(gather, clean, noisy_receiver(gather, seed), "incoherent", "strong", "weak")
        for seed in seeds
    ]
    print(f"  of {len(seeds)}: reversed found {sum(flips)}, noisy found {sum(kills)}")
    for defect, spoil in (DEFECTS | NO_SIGNAL).items():
        outcome = run_module("traces.edit", spoil(gather))
        counts = [outcome.figures[figure] for figure in ("bursts", "bad traces", "reversed traces")]
        if outcome.warnings or counts != [clean.figures["bursts"], clean.figures["bad traces"], 0]:
            print("   ", defect, counts, [warning[:30] for warning in outcome.warnings])


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
    runs = [run_module("traces.edit", land(seed)) for seed in range(4 * len(seeds))]
    print(
        "clean synthetics changed or warned of:",
        sum(bool(run.warnings or len(run.outputs["edits"])) for run in runs),
    )
    study("synthetic", land(0), seeds)
    for name, read in LINES.items():
        study(name, read(sys.argv[1]), seeds)
