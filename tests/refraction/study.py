"""The figures of docs/refraction.md and docs/tomography.md that cost too much for a test.

python -m tests.refraction.study [picker] [tomography] [field]
"""

import os
import sys
from pathlib import Path

import numpy as np

from flowcore.testing import run_module
from tests.defects import NO_SIGNAL
from tests.refraction import field
from tests.refraction.earths import EARTHS, model_error, picks_over
from tests.refraction.lines import errors_of, hammer_line


def picker():
    """Errors and false alarms on twenty clean lines, and what becomes of ten without a signal."""
    lines = [hammer_line(seed, shots=7, channels=30) for seed in range(20)]
    results = [run_module("refraction.pick", line) for line in lines]
    errors = [
        1000 * np.median(np.abs(errors_of(r.main, line))) for r, line in zip(results, lines, strict=True)
    ]
    print(f"median error: mean {np.mean(errors):.2f} ms, worst {max(errors):.2f} ms")
    print("false alarms of pick:", sum(bool(result.warnings) for result in results))
    for name, parameters in (("reciprocity", {}), ("delay_time", {"offsets": [22, 90]}), ("tomography", {})):
        alarms = [run_module(f"refraction.{name}", result.main, **parameters).warnings for result in results]
        print(
            f"false alarms of {name}:", sum(map(bool, alarms)), *[found[0] for found in alarms if found][:1]
        )
    for name, defect in NO_SIGNAL.items():
        results = [run_module("refraction.pick", defect(lines[seed], seed)) for seed in range(10)]
        blank = sum(np.isnan(result.main["time"]).all() for result in results)
        print(
            f"{name}: {sum(bool(result.warnings) for result in results)} of 10 warned of, {blank} left blank"
        )


def tomography():
    """Model errors over ten draws of 0.5 ms of noise."""
    for name in ("lens", "bedrock"):
        results = [
            run_module("refraction.tomography", picks_over(EARTHS[name], 0.0005, seed)) for seed in range(10)
        ]
        errors = [model_error(result.main, EARTHS[name]) for result in results]
        alarms = sum(bool(result.warnings) for result in results)
        print(
            f"{name}: model error mean {np.mean(errors):.1%}, worst {max(errors):.1%}; {alarms} false alarms"
        )


def field_lines():
    """Reciprocal misfits of whole lines: of the traces' own picks, and of the final ones."""
    data = Path(os.environ["FLOWCORE_FIELD_DATA"])
    danube = field.formikoj(data / "danube")
    lines = {"Danube's first third": danube.take(danube.headers["source_x"] < 190), "Loma": field.loma(data)}
    lines["CSIRO"] = run_module("io.read", path=data / "csiro" / "*.sgy").main
    for name, traces in lines.items():
        result = run_module("refraction.pick", traces)
        final = run_module("refraction.reciprocity", result.main).figures["median reciprocal misfit"]
        print(name, result.figures, "final:", final, *result.warnings)


if __name__ == "__main__":
    studies = {"picker": picker, "tomography": tomography, "field": field_lines}
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
