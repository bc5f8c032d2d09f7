"""The published experiment: a 10 Hz Ricker wavelet over 18 km at 1,500 m/s, in one dimension."""

import numpy as np
import pytest
from scipy import fft

from flowcore_dispersion import ftdt, itdt

VELOCITY, PEAK, DELAY = 1500.0, 10.0, 0.2
CELLS = 3456
STEPS = {2: 0.003, 4: 0.009}
# Order 4 needs the coarser grid: past v k dt = sqrt(6), short waves oscillate as slowly as long ones.
SPACINGS = {2: 12.5, 4: 18.0}


def exact_wave(times):
    argument = (np.pi * PEAK * times) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def wavelet(times):
    """The source that sends out a Ricker wave: in one dimension, 2 / v times its derivative."""
    argument = (np.pi * PEAK * times) ** 2
    return 4 / VELOCITY * (np.pi * PEAK) ** 2 * times * (2 * argument - 3) * np.exp(-argument)


def propagate(source, step, order, cells):
    """Step u_tt = v^2 (u_xx + source delta(x)) with derivatives by FFT. Gives (times, cells)."""
    operator = -((2 * np.pi * fft.rfftfreq(CELLS, SPACINGS[order]) * VELOCITY * step) ** 2)
    advance, injection = 2 + operator, np.full_like(operator, (VELOCITY * step) ** 2 / SPACINGS[order])
    if order == 4:
        advance, injection = advance + operator**2 / 12, injection * (1 + operator / 6)
    before, now = np.zeros((2, len(operator)))
    # The inverse FFT, at the cells wanted only.
    synthesis = 2 * np.cos(2 * np.pi * np.multiply.outer(fft.rfftfreq(CELLS), cells)) / CELLS
    synthesis[[0, -1]] /= 2
    record = []
    for value in source:
        record.append(now @ synthesis)
        before, now = now, advance * now - before + injection * value
    return np.array(record)


def misfit(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def modelling_error(order, form, corrected):
    step = STEPS[order]
    times = np.arange(0, 24 if order == 4 else 13, step)
    source = wavelet(times - DELAY)
    if form:
        source = ftdt(source, interval=step, order=order, form=form)
    trace = propagate(source, step, order, round(18_000 / SPACINGS[order]))
    if corrected:
        trace = itdt(trace, interval=step, order=order)
    return misfit(trace, exact_wave(times - DELAY - 12))


@pytest.mark.parametrize(
    ("order", "form", "corrected", "expected"),
    [(2, None, False, 1.25), (2, None, True, 0.042), (2, "adjoint", True, 0.0066),
     (4, None, False, 0.54), (4, None, True, 0.015), (4, "adjoint", True, 0.0034)],
)  # fmt: skip
def test_partial_corrections_leave_the_known_errors(order, form, corrected, expected):
    assert modelling_error(order, form, corrected) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("order", "limit"), [(2, 1e-7), (4, 1e-5)])
def test_both_transforms_give_the_exact_wave(order, limit):
    assert modelling_error(order, "inverse", corrected=True) < limit


def migrate(order, corrected):
    """The positions and the image of a pulse that returns after 12 s, and the exact image."""
    step = STEPS[order]
    times = np.arange(0, 24 if order == 4 else 13, step)
    source, data = wavelet(times - DELAY), wavelet(12 + DELAY - times)
    if corrected:
        source = ftdt(source, interval=step, order=order)
        data = ftdt(data, interval=step, order=order, form="adjoint")
    cells = round(9000 / SPACINGS[order]) + np.arange(-30, 45)
    down = propagate(source, step, order, cells)
    up = propagate(data[::-1], step, order, cells)[::-1]
    travel = cells * SPACINGS[order] / VELOCITY
    since = times[:, None] - DELAY
    exact = exact_wave(since - travel) * exact_wave(12 - since - travel)
    return cells * SPACINGS[order], (down * up).sum(axis=0), exact.sum(axis=0)


@pytest.mark.parametrize(("order", "uncorrected"), [(2, 1.25), (4, 0.34)])
def test_pulse_images_at_9000_m(order, uncorrected):
    x, image, exact = migrate(order, corrected=True)
    assert misfit(image, exact) < 1e-5
    assert x[np.abs(image).argmax()] == 9000
    _, image, _ = migrate(order, corrected=False)
    assert misfit(image, exact) == pytest.approx(uncorrected, rel=0.03)
