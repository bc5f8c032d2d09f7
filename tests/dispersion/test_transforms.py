"""The transforms against their defining sums, and their invariants."""

from functools import partial
from math import factorial

import numpy as np
import pytest

from flowcore import DataError
from flowcore.testing import dot_test
from flowcore_dispersion import ftdt, highest_frequency, itdt, time_stretch

INTERVAL = 0.004


def pulse(times, centre, frequency=20, width=0.05):
    return np.exp(-(((times - centre) / width) ** 2)) * np.cos(2 * np.pi * frequency * (times - centre) + 1)


def misfit(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def direct_sum(trace, times, step, order, kind):
    """The defining integrals, by the midpoint rule on a fine grid of true frequency up to 60 Hz."""
    spacing = 2 * np.pi * 0.05
    omega = spacing * (np.arange(1200) + 0.5)

    def stepped(omega):
        series = sum((-((omega * step) ** 2)) ** k / factorial(2 * k) for k in range(order // 2 + 1))
        return np.arccos(series) / step

    true_waves, stepped_waves = (np.exp(1j * np.outer(rate, times)) for rate in (omega, stepped(omega)))
    if kind == "itdt":
        result = (stepped_waves.conj() @ trace) @ true_waves
    else:
        jacobian = stepped(omega + 1e-20j).imag / 1e-20 if kind == "inverse" else 1
        result = (jacobian * (true_waves.conj() @ trace)) @ stepped_waves
    return result.real * INTERVAL * spacing / np.pi


def transform(kind):
    return itdt if kind == "itdt" else partial(ftdt, form=kind)


@pytest.mark.parametrize("kind", ["itdt", "inverse", "adjoint"])
@pytest.mark.parametrize(
    ("order", "step", "start"),
    [(2, 0.004, 0), (2, 0.0013, 2.5), (2, 0.005, -0.301), (4, 0.004, -3), (4, 0.006, 0.7), (6, 0.007, 0),
     (8, 0.008, 1)],
)  # fmt: skip
def test_equals_the_direct_sum(kind, order, step, start):
    times = start + INTERVAL * np.arange(301)
    trace = pulse(times, start + 0.4) - pulse(times, start + 0.9, 25)
    expected = direct_sum(trace, times, step, order, kind)
    for precision, tolerance in ((np.float64, 1e-9), (np.float32, 1e-5)):
        found = transform(kind)(
            trace.astype(precision), interval=INTERVAL, start=start, step=step, order=order
        )
        assert found.dtype == precision
        assert misfit(found, expected) < tolerance


@pytest.mark.parametrize("order", [2, 4, 6, 16])
@pytest.mark.parametrize(("count", "step", "start"), [(200, None, 0), (77, 0.001, 0.5), (1, 0.01, -0.2)])
def test_adjoint_form_passes_the_dot_test(order, count, step, start):
    settings = {"interval": INTERVAL, "start": start, "step": step, "order": order}
    dot_test(
        partial(itdt, **settings), partial(ftdt, form="adjoint", **settings), (2, 3, count), tolerance=1e-12
    )


@pytest.mark.parametrize("order", range(2, 17, 2))
def test_inverse_form_is_undone(order):
    trace = pulse(INTERVAL * np.arange(1000), 2)
    settings = {"interval": INTERVAL, "step": 0.005, "order": order}
    assert misfit(itdt(ftdt(trace, **settings), **settings), trace) < 1e-10


@pytest.mark.parametrize(
    ("kind", "order", "frequency", "start"),
    [
        ("itdt", 2, 100, 0),
        ("itdt", 2, 112, 0),
        ("inverse", 4, 88, 0),
        ("inverse", 2, 65, 10),
        ("itdt", 4, 70, 10),
    ],
)
def test_energy_that_leaves_the_record_does_not_wrap(kind, order, frequency, start):
    times = start + INTERVAL * np.arange(1000)
    trace = pulse(times, start + (0.8 if start else 3.3), frequency, width=0.2)
    assert np.abs(transform(kind)(trace, interval=INTERVAL, start=start, order=order)).max() < 1e-3


def test_highest_frequency():
    assert highest_frequency(step=0.003, order=2) == pytest.approx(2 / (2 * np.pi * 0.003))
    assert highest_frequency(step=0.003, order=4) == pytest.approx(np.sqrt(6) / (2 * np.pi * 0.003))


@pytest.mark.parametrize("order", [2, 4, 6])
def test_time_stretch_is_where_a_narrow_pulse_goes(order):
    times = INTERVAL * np.arange(3000)
    energy = ftdt(pulse(times, 8, 60, width=0.5), interval=INTERVAL, order=order) ** 2
    moved = np.average(times, weights=energy) - 8
    assert moved == pytest.approx(8 * (time_stretch(60, step=INTERVAL, order=order) - 1), rel=0.01)
    assert np.isnan(time_stretch(124, step=INTERVAL, order=order))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [({"order": 3}, "even"), ({"step": 0}, "positive"), ({"form": "x"}, "form"), ({"start": 1e9}, "too far")],
)
def test_mistakes_are_refused(mistake, message):
    with pytest.raises(DataError, match=message):
        ftdt(np.ones(10), interval=INTERVAL, **mistake)
