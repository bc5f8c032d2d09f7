import numpy as np
import pytest

import flowcore
from flowcore import Gather
from flowcore.testing import check_module, dot_test


def overwrite(samples):
    samples.flags.writeable = True
    samples += 1
    return samples


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda samples: samples / np.abs(samples).max(), "how the traces are batched"),
        (lambda samples: samples + np.random.default_rng().random(), "when run again"),
        (lambda samples: samples * np.nan, "NaN"),
        (overwrite, "changes its inputs"),
    ],
)
def test_the_conformance_check_catches(change, message):
    @flowcore.module("mine.bad", scope="traces")
    def bad(gather: Gather) -> Gather:
        """Misbehave."""
        return gather.with_samples(change(gather.samples))

    with pytest.raises(AssertionError, match=message):
        check_module(bad)


def test_the_conformance_check_wants_descriptions():
    class Bare(flowcore.Parameters):
        level: float = 1

    @flowcore.module("mine.bare", scope="traces")
    def bare(gather: Gather, parameters: Bare) -> Gather:
        """Change nothing."""
        return gather

    with pytest.raises(AssertionError, match=r"'level' of mine.bare has no description"):
        check_module(bare)


def test_the_dot_test_tells_an_adjoint_from_a_near_miss():
    matrix = np.random.default_rng(1).standard_normal((30, 20))
    assert dot_test(matrix.__matmul__, matrix.T.__matmul__, (20,)) < 1e-12
    with pytest.raises(AssertionError, match="not adjoint"):
        dot_test(matrix.__matmul__, (1.001 * matrix.T).__matmul__, (20,))
