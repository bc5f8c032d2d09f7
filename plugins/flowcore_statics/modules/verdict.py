"""What statics.residual tells of its result."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Table, TimeAxis
from flowcore.toolkit import Array
from flowcore_statics.modules.loading import Plan
from flowcore_statics.modules.stations import KINDS

if TYPE_CHECKING:
    from flowcore_statics.equations import Equations
    from flowcore_statics.procedure import Estimate

# In periods: statics this small need no correction, and a trace's delay that is this uncertain is in doubt.
_NEGLIGIBLE = 0.04
_DOUBTFUL = 0.08
_MOST_NAMED = 8


def errors_of(estimate: "Estimate", equations: "Equations") -> Array:
    """Each station's error (s). Where the statics are not used, the delay that was found is part of it."""
    unused = 0 if estimate.accepted else estimate.history[-1].unknowns[: equations.stations]
    return np.hypot(estimate.errors, unused)


def report(estimate: "Estimate", plan: Plan, time: TimeAxis, context: Context) -> None:
    first, last = time.times[[plan.window.samples.start, plan.window.samples.stop - 1]]
    context.report("window", [round(min(first + end, last), 4) for end in estimate.focus.times], "s")
    context.report("band", [float(f"{end:.3g}") for end in estimate.focus.frequencies], "Hz")
    if tones := sorted(plan.window.tones):
        context.report("tones left out", [float(f"{tone / time.interval:.4g}") for tone in tones], "Hz")
    context.report("period", float(f"{estimate.focus.period:.3g}"), "s")
    context.report("max_shift", float(f"{plan.max_shift:.3g}"), "s")
    context.report("correlation of withheld traces before", round(estimate.score.before, 4))
    context.report("correlation of withheld traces after", round(estimate.score.after, 4))
    context.report("error of one trace's shift", estimate.shift_error, "s")
    if estimate.stretch:
        context.report("stretch of delays at far offsets", round(estimate.stretch, 3))


def tell_of_other_times(gain: float, context: Context) -> None:
    context.report("change in the whole record's stack power", round(100 * gain, 1), "%")
    if gain < -0.01:
        context.warn(
            f"The statics suit the window, but lower the stack power of the whole record by {-gain:.0%}. "
            "Widen `times`, or improve the velocities in the window."
        )


def warn(
    estimate: "Estimate", equations: "Equations", statics: Table, off_course: float, context: Context
) -> None:
    """`off_course` is the moveout (s) of an event that the statics followed in place of reflections, or 0."""
    score, period = estimate.score, estimate.focus.period
    errors, fold = statics["error"], statics["fold"]
    # A trace counts as far as its midpoint has others to be out of line with.
    weights = equations.strengths(equations.share)[: equations.stations]
    error = float(np.sqrt(2 * np.average(errors**2, weights=weights + 1e-9)))
    context.report("error of a trace's static", error, "s")
    if not score.has_signal:
        context.warn(
            f"Withheld traces correlate no better than noise ({score.after:.3f}), so all statics are zero. "
            "Check the geometry and the velocities, take out noise, or choose `times` round a reflection."
        )
    elif off_course:
        context.warn(
            f"The statics would line up an event with {1000 * off_course:.0f} ms of "
            "moveout, such as ground roll, "
            "so all are zero. Filter or mute it, and check the velocities."
        )
    elif not estimate.accepted:
        context.report("statics", "none applied: withheld traces gain nothing")
        if error > _NEGLIGIBLE * period:
            context.warn(
                f"The statics do not improve withheld traces (correlation {score.before:.3f} without, "
                f"{score.after:.3f} with), so all are zero. Take out noise, or choose other `times`."
            )
    elif error > _DOUBTFUL * period:
        blame = weights * errors**2
        worst = np.argsort(-blame, kind="stable")[: np.sum(blame >= blame.max() / 10)]
        context.warn(
            f"The statics are uncertain by {1000 * error:.2g} ms a trace, at a period of "
            f"{1000 * period:.3g} ms; "
            f"most at {_named(statics, worst[:_MOST_NAMED])}. Look at statics.plot_stacks, take out noise, "
            "or widen `times`."
        )
    elif len(unsure := np.flatnonzero((errors > period / 4) & (fold >= 0.75 * np.median(fold)))):
        context.warn(
            f"The statics may be a cycle out at {_named(statics, unsure)}, whose traces fit two shifts about "
            "equally well. Look at statics.plot_stacks; correct those rows, or leave the stations out."
        )
    if estimate.accepted and estimate.misplaced.any():
        context.warn(
            f"No static fits {_named(statics, np.flatnonzero(estimate.misplaced))}: the "
            "traces are late on one side and early on "
            "the other. Check the coordinates."
        )
    if len(turned := np.flatnonzero((statics["polarity"] < 0) & (fold > 0))):
        context.warn(
            f"Reversed polarity at {_named(statics, turned)}. Their traces are turned over, here and by "
            "statics.apply. If that is wrong, set the column polarity to 1."
        )


def _named(statics: Table, rows: Array) -> str:
    """Some stations in words, by their positions."""
    on_map = np.ptp(statics["y"]) > 0
    parts = []
    for kind in KINDS:
        own = [row for row in sorted(rows[:_MOST_NAMED]) if statics["kind"][row] == kind]
        x, y = statics["x"], statics["y"]
        places = [f"({x[row]:.10g}, {y[row]:.10g})" if on_map else f"{x[row]:.10g}" for row in own]
        if places:
            parts.append(
                f"the {kind}{'s' * (len(own) > 1)} at {'' if on_map else 'x = '}{', '.join(places)} m"
            )
    more = f", and {len(rows) - _MOST_NAMED} more" * (len(rows) > _MOST_NAMED)
    return " and ".join(parts) + more
