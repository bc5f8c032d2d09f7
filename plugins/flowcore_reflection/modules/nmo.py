"""Normal moveout."""

from dataclasses import dataclass

import numpy as np

from flowcore import Context, DataError, Field, Headers, Table, TimeAxis, Traces, module
from flowcore.toolkit import Array
from flowcore_io import check_offsets
from flowcore_reflection.given import UNITS, WAYS, GivenVelocities, VelocityField
from flowcore_reflection.midpoints import centres, covers_area, find_midpoints
from flowcore_reflection.velocity_field import Blend

_SAMPLES_IN_A_PIECE = 2**24


class Nmo(GivenVelocities):
    stretch: float = Field(
        0.5, gt=0, le=1000, description="Mute where a wavelet is lengthened by more than this fraction."
    )
    taper: float = Field(0.02, ge=0, unit="s", description="Length of the ramp below the mute.")
    inverse: bool = Field(False, description="Put the moveout back.")


@dataclass(frozen=True, eq=False)
class _Correction:
    """`velocities` is (functions, samples), and `blend` has a row for each midpoint."""

    time: TimeAxis
    offsets: Array
    midpoint_of_trace: Array
    velocities: Array
    blend: Blend
    parameters: Nmo

    def __call__(self, samples: Array, rows: Array) -> Array:
        from flowcore_reflection.moveout import correct_moveout

        midpoints, function_of_trace = np.unique(self.midpoint_of_trace[rows], return_inverse=True)
        return correct_moveout(
            samples,
            self.time,
            self.offsets[rows],
            self.blend.of(self.velocities, midpoints),
            function_of_trace,
            stretch=self.parameters.stretch,
            taper=self.parameters.taper,
            inverse=self.parameters.inverse,
        )

    def spans(self, piece: tuple[Array, Array]) -> Array:
        """The live spans (s) that some rows have after the correction, from those before."""
        from flowcore_reflection.moveout import move_spans

        rows, spans = piece
        midpoints, function_of_trace = np.unique(self.midpoint_of_trace[rows], return_inverse=True)
        velocities, stretch, inverse = (
            self.blend.of(self.velocities, midpoints),
            self.parameters.stretch,
            self.parameters.inverse,
        )
        return move_spans(
            spans,
            self.time,
            self.offsets[rows],
            velocities,
            function_of_trace,
            stretch=stretch,
            inverse=inverse,
        )


def offsets_of(headers: Headers) -> Array:
    """The `offset` header, or else the distance between the stations."""
    if "offset" not in headers and "source_x" in headers and "receiver_x" in headers:
        headers = headers.with_offsets()
    if not np.isfinite(headers["offset"]).all():
        raise DataError("Some offsets are no numbers. Correct the geometry, or select the other traces.")
    return headers["offset"]


@module("reflection.nmo", scope="whole", one_of=WAYS, units=UNITS)
def nmo(traces: Traces, parameters: Nmo, context: Context, velocities: Table | None = None) -> Traces:
    """Correct normal moveout (NMO) with a stretch mute, or put it back.

    The sample at sqrt(t^2 + (offset / v(t))^2) moves to the time t; amplitudes are kept. Traces may come in
    any order. Everything above the last sample that is stretched too far is muted, and so is what would come
    from beyond the record. Later filters, gains and stacks keep that mute.

    Give `velocity`, `function`, or the input `velocities`: a table of cmp, time (s) and rms velocity (m/s),
    as reflection.semblance makes. Velocity is linear in time and in cmp between the picks, and constant
    beyond them. In 3-D (traces with `iline` and `xline`) functions are weighted by distance instead.
    """
    headers = traces.headers
    offsets = offsets_of(headers)
    field = VelocityField.given(traces, parameters, velocities, context)
    sampled = np.array([np.interp(traces.time.times, *function) for function in field.functions], np.float32)
    if len(field.functions) == 1:
        blend, midpoint_of_trace = field.blend(field.numbers), np.zeros(len(traces), np.int64)
    else:
        midpoints = find_midpoints(headers)
        midpoint_of_trace = midpoints.of_trace
        blend = field.blend(midpoints.cmp, centres(headers, midpoints) if covers_area(headers) else None)
    correction = _Correction(traces.time, offsets, midpoint_of_trace, sampled, blend, parameters)
    if not offsets.any():
        context.warn("All offsets are zero, so nothing moves. Add the geometry in an earlier step.")
        return traces
    check_offsets(headers, context)
    first, last = _moved_spans(correction, headers, context).T
    live = ~headers["dead"]
    if np.sum(live & (first > last)) > live.sum() / 2:
        context.warn(
            "Most traces are muted from end to end: their moveout is stretched too far, or "
            "is longer than the "
            "record. Check the units of the velocities and offsets, or raise `stretch`."
        )
    return traces.transformed(correction).with_headers(headers.with_live_span(first, last))


def _moved_spans(correction: _Correction, headers: Headers, context: Context) -> Array:
    spans = np.column_stack(headers.live_span())
    # In this order, traces that share a function and an offset share the work.
    order = np.lexsort((np.abs(correction.offsets), correction.midpoint_of_trace))
    pieces = np.array_split(order, 1 + len(order) * correction.time.count // _SAMPLES_IN_A_PIECE)
    moved = context.map(correction.spans, ((rows, spans[rows]) for rows in pieces if len(rows)))
    spans[order] = np.concatenate(list(moved))
    return spans
