"""The rules that all modules of the plugin keep."""

import pickle

import numpy as np
import pytest

from flowcore import Gather, StepError, Table
from flowcore.engine.direct import installed, run_direct
from flowcore.plugin.describe import example_parameters
from flowcore.plugin.module import Module
from flowcore.testing import check_module, run_module, small_gather
from flowcore_signal import modules

MODULES = {
    value.name: value
    for topic in modules.__all__
    for value in vars(getattr(modules, topic)).values()
    if isinstance(value, Module)
}
LINE = small_gather(1, 12, 100)

AWKWARD = {
    "one trace": LINE.take([0]),
    "no traces": LINE.take([]),
    "all dead": LINE.with_headers(dead=True),
    "some dead": LINE.with_headers(dead=np.arange(12) % 5 == 3),
    "zeros": LINE.with_samples(np.zeros((12, 100))),
    "one sample": small_gather(1, 12, 1),
    "three samples": small_gather(1, 12, 3),
    "negative start": small_gather(1, 12, 100, start=-0.101),
    "all before the shot": small_gather(1, 12, 100, start=-1),
    "huge": LINE.with_samples(LINE.samples * 1e25),
    "tiny": LINE.with_samples(LINE.samples * 1e-30),
}


def inputs(module, gather):
    table = Table({"channel": np.arange(1, 13), "static": 0.01})
    return [table if port.types == (Table,) else gather for port in module.inputs if not port.optional]


@pytest.mark.parametrize("name", MODULES)
def test_the_rules_of_the_engine(name):
    module = MODULES[name]
    assert installed().find(name)[1] is module
    assert len(module.summary) <= 70
    check_module(module, *inputs(module, LINE))
    outputs, _ = run_direct(module, inputs(module, LINE), example_parameters(module))
    pickle.dumps(outputs)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", MODULES)
def test_awkward_gathers_give_finite_output_or_a_plain_error(name):
    module = MODULES[name]
    for case, gather in AWKWARD.items():
        try:
            result = run_module(module, *inputs(module, gather), **example_parameters(module)).main
        except StepError as error:
            result = error
        if isinstance(result, StepError):
            assert type(result.__cause__).__name__ == "DataError", (case, result)
        elif isinstance(result, Gather):
            assert np.isfinite(result.samples).all(), case
            assert not result.samples[~result.live].any(), case
        elif isinstance(result, Table):
            assert all(np.isfinite(result[column]).all() for column in result), case
        else:
            assert np.isfinite(result.values).all(), case
