"""Give modules absurd parameters and wild coordinates: `python -m tests.parameter_study [PREFIX...]`.

Each must run or give a clear error, quickly. A raw exception, a crash or a long run is listed.
"""

import os
import resource
import sys
import tempfile
import time
import warnings
from contextlib import chdir

import numpy as np

from flowcore import DataError, FlowError, Gather, StepError, Table
from flowcore.plugin.describe import example_parameters, parameter_schema
from flowcore.testing import run_module
from tests.test_modules import MODULES, READERS, inputs

NUMBERS = {"number": [0, -1, 1e-300, 1e-9, 1e9, 1e300], "integer": [0, -1, 10**9, 10**30]}
SECONDS = 15


def absurd(schema):
    """Values of the types that a parameter takes."""
    for member in schema.get("anyOf", [schema]):
        kind = member.get("type")
        if kind in NUMBERS:
            yield from NUMBERS[kind]
        elif kind == "string" and "enum" not in member:
            yield from ["", "no such\0", "dead"]
        elif kind == "array":
            items = member.get("prefixItems") or [member.get("items", {})]
            rows = list(zip(*map(absurd, items), strict=False))
            yield from [[], *map(list, rows)]
            if len(items) > 1 and rows:
                yield from ([*rows[0][:-1], row[-1]] for row in rows[-2:])


def wild(data):
    """The data with one receiver 5,000 km away."""
    columns = data.headers if isinstance(data, Gather) else data
    if not isinstance(data, Gather | Table) or "receiver_x" not in columns:
        return None
    moved = {
        name: columns[name] + 5e6 * (np.arange(len(data)) == 1)
        for name in ("receiver_x", "offset")
        if name in columns
    }
    return data.with_headers(**moved) if isinstance(data, Gather) else data.with_columns(moved)


def fault(name, data, parameters):
    try:
        run_module(name, *data, **parameters)
    except (FlowError, StepError) as error:
        clear = isinstance(error, FlowError) or isinstance(error.__cause__, DataError | OSError)
        return "" if clear else str(error)[:200]
    except Exception as error:
        return repr(error)[:200]
    return ""


def faults(name):
    """The cases of one module, in a process that a long run or a crash ends, and then in another."""
    data, usual = inputs(name), example_parameters(MODULES[name])
    cases = [("wild coordinate", [moved, *data[1:]], usual) for moved in map(wild, data[:1]) if moved]
    for parameter, schema in parameter_schema(MODULES[name])["properties"].items():
        cases += [(f"{parameter} = {value!r}", data, usual | {parameter: value}) for value in absurd(schema)]
    fault(name, data, usual)
    while cases:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30,) * 2)
            for _, *case in cases:
                resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + SECONDS, -1))
                os.write(writing, " ".join(fault(name, *case).split()).encode() + b"\n")
            os._exit(0)
        os.close(writing)
        with os.fdopen(reading) as answers:
            for answer in answers:
                label = cases.pop(0)[0]
                if answer.strip():
                    yield label, answer.strip()
        if os.waitpid(child, 0)[1]:
            yield cases.pop(0)[0], f"crashed, or took over {SECONDS} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    found = 0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in sorted(MODULES.keys() - READERS):
            for label, complaint in faults(name) if name.startswith(tuple(sys.argv[1:] or [""])) else []:
                found += 1
                print(f"{name}, {label}: {complaint}", flush=True)
    sys.exit(bool(found))
