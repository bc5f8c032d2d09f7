"""Trim statics."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from flowcore import Context, Field, Traces, module
from flowcore_statics.modules.loading import Correlating, plan_reading, read_spectra
from flowcore_statics.modules.stations import remove_delays, sharing_a_midpoint

# In periods: shifts this small need no correction.
_NEGLIGIBLE = 0.05


class Trim(Correlating):
    max_shift: float | None = Field(
        None, ge=1e-9, le=1, unit="s", description="The largest shift; by default a third of a period."
    )


@module("statics.trim", scope="whole", needs=["cmp"], components="apart")
def trim(traces: Traces, parameters: Trim, context: Context) -> Traces:
    """Line up each trace with the others of its midpoint: trim statics.

    Give traces after moveout correction and statics.residual, just before the stack. The shifts are not
    surface-consistent. They average to zero at each midpoint, so structure stays, and are added to `static`.

    Free shifts would line up noise as well, so the early and the late reflections are also measured apart.
    The shifts are scaled down as far as those two disagree, and are zero if they do not agree at all.
    """
    from threadpoolctl import threadpool_limits

    from flowcore_statics.trimming import trim_delays

    headers, delays = traces.headers, np.zeros(len(traces))
    cmp, distance = headers["cmp"], np.abs(headers.get("offset", 0.0))
    live = np.flatnonzero(~headers["dead"])
    rows = sharing_a_midpoint(live[np.lexsort((distance[live], cmp[live]))], cmp)
    if len(rows):
        plan = plan_reading(traces, rows, parameters, parameters.max_shift, 1)
        spectra = read_spectra(traces, rows, plan, context)
        kept = np.isin(rows, sharing_a_midpoint(rows[spectra.any(axis=1)], cmp))
        spectra, rows = spectra[kept], rows[kept]
    if not len(rows):
        context.warn("No midpoint has two live traces, so none is shifted. Give gathers, not a stack.")
        return remove_delays(traces, delays)

    midpoint = np.unique(cmp[rows], return_inverse=True)[1]
    with ThreadPoolExecutor(context.workers) as pool, threadpool_limits(1, "blas"):
        found = trim_delays(
            spectra, plan.frequencies, midpoint, distance[rows], plan.period, parameters.max_shift, pool.map
        )
    delays[rows] = found.delays
    context.report("max_shift", float(f"{found.max_shift:.3g}"), "s")
    context.report("agreement of early and late shifts", round(found.agreement, 3))
    context.report("rms shift", float(found.delays.std()), "s")
    context.report("error of a shift", found.error, "s")
    if not found.delays.any() and found.error > _NEGLIGIBLE * found.period:
        context.warn(
            "The early and the late reflections ask for unrelated shifts, which would only "
            "line up noise, so no "
            "trace is shifted. Widen `times`, or leave this step out."
        )
    return remove_delays(traces, delays)
