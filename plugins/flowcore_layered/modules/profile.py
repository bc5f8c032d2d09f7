"""layered.profile."""

import math
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, Table, TimeAxis, Traces
from flowcore.toolkit import Array, Band
from flowcore_layered.earth import UNITS
from flowcore_layered.site import eurocode_class, nehrp_class

if TYPE_CHECKING:
    from flowcore_layered.ranges import Profile

_MOST_SHOTS = 120
_MOST_LAYERS = 8


def _wide(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 < 1.2 * band[0] <= band[1]:
        raise ValueError("give a lowest frequency above 0, and a highest that is at least 1.2 times as high")
    return band


class InBand(flowcore.Parameters):
    frequencies: Annotated[Band, pydantic.AfterValidator(_wide)] | None = Field(
        None, unit="Hz", description="The lowest and highest to use; by default, where surface waves show."
    )

    def check_band(self, time: TimeAxis) -> None:
        lowest, highest = 0.25 / max(time.end, time.interval), 0.7 * time.nyquist
        if self.frequencies and not (lowest <= self.frequencies[0] and self.frequencies[1] <= highest):
            raise DataError(
                f"Traces of {time} cannot hold these `frequencies`. Keep them between {lowest:.3g} and "
                f"{highest:.3g} Hz."
            )


class Search(InBand):
    layers: int | None = Field(
        None,
        ge=2,
        le=_MOST_LAYERS,
        description="How many, with the half-space; by default as many as the data call for.",
    )
    frequency: float | None = Field(
        None, gt=0, le=1e5, unit="Hz", description="Speeds are given at this one; by default mid-band."
    )
    seed: int = Field(0, ge=0, description="The same seed gives the same searches.")

    @property
    def counts(self) -> range:
        return range(self.layers or 2, (self.layers or _MOST_LAYERS) + 1)

    def stated_frequency(self, band: Array) -> float:
        return self.frequency or float(f"{math.sqrt(band[0] * band[-1]):.2g}")


class Profiled(NamedTuple):
    model: Table
    profile: Table


@flowcore.module("layered.profile", scope="whole")
def profile(traces: Traces, parameters: Search, context: Context) -> Profiled:
    """Find a shear-velocity profile and Vs30 from raw hammer shots.

    Give the vertical traces of one or more shots on one spread, with their geometry and repeated blows. No
    start, picks, wavelet or gains are needed: the phases along the spread are matched with the whole
    wavefield of flat layers, higher modes included.

    `model` is as layered.model, layered.modes and layered.invert take it, for the default `tau`; its speeds
    are those at infinite frequency, and only its vs and thicknesses are well known. `profile` has depth, and
    vs with its range vs_low to vs_high, at the `frequency` stated; `resolved` is 1 down to the depth that the
    data reach. The report has Vs10 and Vs30 with their ranges, whether they are extrapolated, and the site's
    class. A doubtful profile gets a warning.
    """
    from threadpoolctl import threadpool_limits

    from flowcore_layered.appraisal import appraise
    from flowcore_layered.modules.shots import read_shots, vertical
    from flowcore_layered.observations import observe
    from flowcore_layered.ranges import Profile

    shots = read_shots(vertical(traces, context))
    parameters.check_band(traces.time)
    if len(shots.records) > _MOST_SHOTS:
        raise DataError(
            f"{len(shots.records)} shots, counting each side, are too many for one profile. Choose up to "
            f"{_MOST_SHOTS} with traces.select, or use layered.section."
        )
    with threadpool_limits(1, "blas"):
        observed = observe(shots.records, shots.interval, shots.first, parameters.frequencies)
        found = appraise(observed, parameters.counts, parameters.seed, context.map)
    result = Profile(found, parameters.stated_frequency(observed.frequencies))

    _report_site(result, context)
    context.report("coherence", round(result.mean_coherence(), 3))
    context.report("coherence of data left out", round(found.withheld, 3))
    context.report("searches that agree", f"{found.searches[1]} of {found.searches[0]}")
    context.report("blows", shots.blows)
    context.report("shots", len(shots.records))
    context.report("farthest offset used", max(shot.offsets[-1] for shot in observed.shots), "m")
    context.report("frequencies", rounded(observed.frequencies[[0, -1]]), "Hz")
    context.report("damping", rounded(observed.p[0].real), "1/s")
    context.report("bounds on vs", rounded(np.array(found.ground.vs)), "m/s")
    context.report("deepest interface sought", rounded(found.ground.deepest), "m")
    context.report("layers", len(found.layers))
    for doubt in result.doubts(observed, [record.name for record in shots.records]):
        context.warn(doubt)
    return Profiled(Table(dict(zip(UNITS, found.layers.T, strict=True)), UNITS), _table(result))


def rounded(values: Array | float) -> float | list[float]:
    """To three significant digits."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values).tolist()


def round_step(rough: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is no more than `rough`."""
    power = 10.0 ** math.floor(math.log10(rough))
    return power * max(factor for factor in (1, 2, 5) if factor * power <= rough * (1 + 1e-9))


def _report_site(result: "Profile", context: Context) -> None:
    reach = result.found.resolved_depth
    for depth in (10, 30):
        value, low, high = map(float, result.average(depth))
        context.report(f"Vs{depth}", round(value, 1), "m/s")
        context.report(f"Vs{depth} range", [math.floor(low), math.ceil(high)], "m/s")
        context.report(
            f"Vs{depth} basis", "measured" if reach >= depth else f"extrapolated below {reach:.3g} m"
        )
    classes = {
        "Eurocode 8": [eurocode_class(vs30, result.layers) for vs30 in (value, high, low)],
        "NEHRP": [nehrp_class(vs30) for vs30 in (value, high, low)],
    }
    for code, (name, stiffest, softest) in classes.items():
        context.report(f"site class, {code}", name)
        if stiffest != softest:
            context.report(f"site class, {code}, within the range", f"{stiffest} to {softest}")
    context.report("resolved depth", rounded(reach), "m")
    context.report("speeds are at", result.frequency, "Hz")


def _table(result: "Profile") -> Table:
    reach = result.found.resolved_depth
    step = round_step(reach / 60)
    depths = np.round(step * np.arange(math.ceil(max(1.3 * reach, 30) / step) + 1), 9)
    columns = {"depth": depths} | dict(zip(("vs", "vs_low", "vs_high"), result.vs(depths), strict=True))
    units = dict.fromkeys(columns, "m/s") | {"depth": "m", "frequency": "Hz"}
    return Table(columns | {"resolved": (depths <= reach).astype(int), "frequency": result.frequency}, units)
