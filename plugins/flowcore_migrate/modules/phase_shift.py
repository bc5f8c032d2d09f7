"""The module for post-stack time migration."""

import math

import numpy as np

from flowcore import Context, DataError, Field, Gather, Table, Traces, module
from flowcore.toolkit import ON_SAMPLE, Array
from flowcore_signal import Positioned, shift_traces

# Migration holds about 100 bytes for each sample of the section.
_MOST_SAMPLES = 50_000_000
# Slower than this, in m/s, a velocity is surely in km/s.
_LEAST_VELOCITY = 20


class Migrate(Positioned):
    velocity: float | None = Field(
        None,
        ge=_LEAST_VELOCITY,
        le=3e8,
        description="The medium's velocity, if it is constant.",
        unit="m/s",
        example=2000,
    )


def _interval_velocities(table: Table, edges: Array, context: Context) -> Array:
    """The velocity between each two of the times `edges`, from the table's rms velocities."""
    from flowcore_migrate.phase_shift import interval_velocities_squared

    times, rms = table.numbers("time"), table.numbers("velocity")
    if not len(table) or rms.min() < _LEAST_VELOCITY:
        raise DataError(f"`velocities` is empty, or has one under {_LEAST_VELOCITY}. Give them in m/s.")
    if times.max() > 100 * edges[-1]:
        raise DataError(f"`velocities` runs to time {times.max():g}, far past the traces. Give seconds.")
    places = table.get("cmp", 0)
    functions = []
    for place in np.unique(places):
        own = places == place
        own_times, rows = np.unique(times[own], return_index=True)
        functions.append(interval_velocities_squared(own_times, rms[own][rows], edges))
    if len(functions) > 1:
        context.warn(
            f"Velocity cannot vary along the line here; the {len(functions)} functions are averaged."
        )
    squared = np.mean(functions, axis=0)
    if squared.min() <= 0:
        raise DataError(
            f"The rms velocity falls too fast at {edges[squared.argmin()]:g} s. Smooth the table."
        )
    return np.sqrt(squared)


@module(
    "migrate.phase_shift",
    scope="whole",
    one_of=["velocity", "velocities"],
    source="Gazdag, Geophysics 43 (1978), 1342-1351",
)
def migrate(traces: Traces, parameters: Migrate, context: Context, velocities: Table | None = None) -> Gather:
    """Time-migrate a stacked 2-D section by phase shift.

    Give one `velocity`, or the input `velocities`: a table of rms (stacking) velocities with the columns time
    and velocity. Dips to 90 degrees are imaged, but the velocity cannot vary along the line. Traces are
    placed by cmp_x and cmp_y, or else by their midpoints. Samples before time zero become zero. The section
    must fit in memory.
    """
    from flowcore_migrate.phase_shift import phase_shift

    time = traces.time
    if len(traces) < 2 or time.end <= 0:
        raise DataError("Migration needs two traces or more, with samples after time zero. Select more.")
    spread = parameters.spread(traces.headers, context, stacked=True)
    lead = time.start / time.interval
    count = math.ceil(lead - ON_SAMPLE) + time.count
    if max(count, time.count) * (spread.nodes.max() + 512) > _MOST_SAMPLES:
        raise DataError(
            f"A section of {len(traces)} traces down to {time.end:g} s is too large. "
            "Resample or window it, or migrate it in overlapping parts."
        )
    if velocities is None:
        medium = np.full(count, parameters.velocity)
    else:
        medium = _interval_velocities(velocities, time.interval * np.arange(count + 1), context)

    # The method counts time from the surface, so the section is moved to an axis that starts there.
    gather = traces.read()
    padded = np.pad(spread.section(gather.samples), [(0, 0), (0, max(count - time.count, 0))])
    section = shift_traces(padded, lead)[:, :count]
    padded[:] = 0
    padded[:, :count] = phase_shift(section, spread.spacing, time.interval, medium, context.map)
    image = shift_traces(padded[spread.nodes], -lead)[:, : time.count]
    return gather.with_samples(image * gather.live[:, None])
