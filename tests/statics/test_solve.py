import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Table
from flowcore.testing import check_module, run_module
from tests.statics import bases
from tests.statics.lines import SPACING, random_delays, roll_along, total_delays

LINE = roll_along(40, 24)
DELAYS = random_delays(LINE, 0.006, np.random.default_rng(0))


def table_of(stations, **columns):
    positions = {"source_x": stations.source.real, "receiver_x": stations.receiver.real}
    return Table(positions | {"source_y": 0.0, "receiver_y": 0.0} | columns)


def error_within_midpoints(statics):
    error = total_delays(statics, table_of(LINE)) - DELAYS
    return max(np.ptp(error[LINE.midpoint == midpoint]) for midpoint in np.unique(LINE.midpoint))


@pytest.mark.parametrize("base_fold", [None, 3])
def test_two_factors_fit_exact_shifts(base_fold):
    table = table_of(LINE, shift=bases.picked_shifts(LINE, DELAYS, base_fold))
    solved = flowcore.call("statics.solve", table, model="two_factor", base_fold=base_fold, damping=1e-6)
    assert error_within_midpoints(solved.statics) < 2e-5
    assert np.nanmax(np.abs(solved.residuals["residual"])) < 2e-5


def test_three_factors_match_a_dense_least_squares_fit():
    random = np.random.default_rng(1)
    errors = random.uniform(0.001, 0.004, len(DELAYS))
    times = 0.5 + 0.02 * np.sin(LINE.midpoint / 9) + DELAYS + errors * random.standard_normal(len(DELAYS))
    matrix = np.hstack([key[:, None] == np.unique(key) for key in LINE]) / errors[:, None]
    expected = times - errors * (matrix @ np.linalg.lstsq(matrix, times / errors)[0])
    solved = flowcore.call(
        "statics.solve", table_of(LINE, time=times, error=errors), robust=False, damping=1e-6
    )
    np.testing.assert_allclose(np.nan_to_num(solved.residuals["residual"]), expected, atol=2e-5)


def test_cycle_skips_and_empty_picks_do_no_harm():
    random = np.random.default_rng(2)
    inner = np.abs(LINE.midpoint - LINE.midpoint.mean()) < 55
    shifts = DELAYS + 0.04 * (inner & (random.random(len(DELAYS)) < 0.05))
    shifts[inner & (random.random(len(DELAYS)) < 0.05)] = np.nan
    robust, plain = (
        run_module("statics.solve", table_of(LINE, shift=shifts), robust=each) for each in (True, False)
    )
    assert error_within_midpoints(robust.main) < 0.1 * error_within_midpoints(plain.main)


def test_the_tie_allows_for_uphole_times_and_for_shots_between_receivers():
    def surface(x):
        return 0.003 * np.sin(2 * np.pi * x / (96 * SPACING))

    line = roll_along(400, 24, every=1, split=False)
    line = line._replace(source=line.source + SPACING / 2)
    uphole = 0.004 * (1 + np.cos(2 * np.pi * line.source.real / (150 * SPACING)))
    shifts = surface(line.source.real) - uphole + surface(line.receiver.real)
    table = table_of(line, shift=shifts, uphole=uphole)
    errors = []
    for use in (True, False):
        statics = run_module("statics.solve", table, tie=True, uphole=use, damping=1e-6, robust=False).main
        receivers = statics.take((statics["kind"] == "receiver") & (statics["fold"] > 5))
        error = receivers["delay"] - surface(receivers["x"])
        # No model can tell a tilt of the statics from a dip.
        errors.append(np.std(error - np.polyval(np.polyfit(receivers["x"], error, 1), receivers["x"])))
    assert errors[0] < 0.0001
    assert errors[1] > 0.001


def test_half_of_a_static_is_recovered_at_the_cut_off():
    line = roll_along(600, 24)
    nothing = run_module("statics.solve", table_of(line, shift=0.0), robust=False)
    cutoff = nothing.figures["cut-off wavelength"]
    shares = []
    for wavelength in (cutoff / 3, cutoff, 3 * cutoff):
        delays = sum(0.002 * np.sin(2 * np.pi * side.real / wavelength) for side in line[:2])
        statics = run_module("statics.solve", table_of(line, shift=delays), robust=False).main
        shares.append(total_delays(statics, table_of(line)) @ delays / (delays @ delays))
    assert shares == pytest.approx([1, 0.5, 0], abs=0.07)


def test_a_partial_base_helps_only_if_the_shifts_err_independently():
    ratios = {
        errors_in: bases.from_picks(bases.PART, 0, errors_in) / bases.from_picks(None, 0, errors_in)
        for errors_in in ("times", "shifts")
    }
    assert ratios["shifts"] < 0.8 < 0.95 < ratios["times"]


@pytest.mark.parametrize(
    ("columns", "parameters", "message"),
    [
        ({}, {}, "no 'shift' column"),
        ({"shift": np.nan}, {}, "no shift in any row"),
        ({"time": 0.5}, {"model": "two_factor"}, "three_factor"),
        ({"shift": 0.0, "error": 0.0}, {}, "Row 1 has no positive error"),
    ],
)
def test_mistakes_name_their_remedy(columns, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("statics.solve", table_of(LINE, **columns), **parameters)


def test_the_rules_of_modules():
    check_module("statics.solve", table_of(LINE, shift=DELAYS))
