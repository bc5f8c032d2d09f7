"""Damaging files at random, and what may come of reading them."""

import tracemalloc

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from flowcore import DataError, StepError

many = settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
few = settings(many, max_examples=30)


@st.composite
def damaged(draw, sound):
    content = bytearray(sound)
    patches = st.binary(min_size=1, max_size=4) | st.sampled_from(
        [b"\xff" * 4, b"\x7f\xff", bytes(4), b"\x80\x00"]
    )
    for _ in range(draw(st.integers(0, 6))):
        position, patch = draw(st.integers(0, len(content) - 4)), draw(patches)
        content[position : position + len(patch)] = patch
    return bytes(content[: draw(st.none() | st.integers(0, len(content)))])


def data_or_refusal(action):
    """What `action` gives, or None if it raises a DataError. The engine wraps any other error too."""
    tracemalloc.start()
    try:
        return action()
    except StepError as error:
        if not isinstance(error.__cause__, DataError):
            raise
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6
