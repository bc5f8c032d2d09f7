"""What statics.residual and statics.solve share: their parameters, and the equations of a survey."""

from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table
from flowcore.toolkit import Array
from flowcore_reflection import bin_midpoints
from flowcore_statics.modules.stations import KINDS, sharing_a_midpoint, statics_table, stations_of

if TYPE_CHECKING:
    from flowcore_statics.equations import Equations, Tie
    from flowcore_statics.procedure import Layout

Model = Literal["two_factor", "three_factor"]


class Solving(Parameters):
    model: Model = Field(
        "two_factor",
        description="two_factor fits source and receiver delays, as structure cancels against the reference; "
        "three_factor fits a time at each midpoint too.",
    )
    base_fold: int | None = Field(
        None, gt=0, description="The reference stacks this many of the nearest offsets; by default all."
    )
    moveout: bool = Field(
        False, description="Also fit residual moveout, which varies slowly over the survey."
    )
    tie: bool = Field(False, description="Make long wavelengths the same for sources and receivers.")
    tie_length: float | None = Field(
        None,
        ge=1e-3,
        unit="m",
        description="Distance that the tie averages over; by default the greatest offset.",
    )
    tie_weight: float = Field(0.1, gt=0, le=100, description="Weight of the tie, as a share of the traces'.")
    uphole: bool = Field(
        False, description="Tie source delay plus the `uphole` time: for buried shots not yet corrected."
    )
    damping: float = Field(
        0.001, ge=1e-6, le=1, description="Least pull of a static to zero, as a share of its traces' weight."
    )
    tolerance: float = Field(0.01, ge=0, unit="m", description="Positions this near are one station.")

    @model_validator(mode="after")
    def _ties(self) -> Self:
        if not self.tie and (self.uphole or self.tie_length):
            raise ValueError("`uphole` and `tie_length` belong to tying. Set tie = true, or remove them")
        return self


class Survey:
    """The stations and midpoints of some traces. `binned` are their headers, with `cmp`."""

    def __init__(self, headers: Headers, parameters: Solving, context: Context) -> None:
        self._parameters = parameters
        self._context = context
        self.binned = headers
        if "cmp" not in headers:
            self.binned, shape, sizes = bin_midpoints(headers)
            context.report("binned as", f"{shape}, {' x '.join(f'{size:.6g}' for size in sizes)} m")
        self._stations = [stations_of(headers, kind, parameters.tolerance) for kind in KINDS]
        if len(self._stations[1].x) == 1 < len(headers.stations("receiver").x):
            raise DataError(
                f"Within {parameters.tolerance:g} m, all receivers are one station. Lower `tolerance`."
            )
        self.sources = len(self._stations[0].x)
        self._source, self._receiver = (stations.of_trace for stations in self._stations)
        points = np.concatenate([np.column_stack([each.x, each.y]) for each in self._stations])
        east, north = headers.line_direction()
        self._points = (points - points.min(axis=0)) @ np.array([[east, -north], [north, east]])
        self._ends = self._points[self._source], self._points[self.sources + self._receiver]
        self.distance = np.linalg.norm(self._ends[0] - self._ends[1], axis=1).round(3)

    def usable(self, rows: Array) -> Array:
        """The `rows` that share a midpoint with another, in an order that the input's does not affect."""
        cmp = self.binned["cmp"]
        rows = rows[np.lexsort((self._receiver[rows], self._source[rows], cmp[rows]))]
        return sharing_a_midpoint(rows, cmp)

    def equations(self, rows: Array) -> "Equations":
        """The equations of some `usable` rows."""
        from scipy import sparse

        from flowcore_statics import layout
        from flowcore_statics.equations import Equations

        parameters, stations = self._parameters, len(self._points)
        midpoint = np.unique(self.binned["cmp"][rows], return_inverse=True)[1]
        centres, distance = (self._ends[0][rows] + self._ends[1][rows]) / 2, self.distance[rows]
        self._check_bins(midpoint, centres, distance)
        design = layout.station_design(
            self._source[rows], self._receiver[rows], self.sources, stations - self.sources
        )
        if parameters.moveout:
            design = sparse.hstack([design, layout.moveout_design(centres, distance)], format="csr")
        return Equations(
            design,
            stations,
            midpoint,
            layout.nearest_offsets(midpoint, distance, parameters.base_fold),
            free_structure=parameters.model == "three_factor",
            damping=parameters.damping,
            tie=self._tie(rows, design.shape[1]) if parameters.tie else None,
        )

    def _check_bins(self, midpoint: Array, centres: Array, distance: Array) -> None:
        first_of_bin = np.searchsorted(midpoint, midpoint)
        apart = np.median(np.linalg.norm(centres - centres[first_of_bin], axis=1))
        if apart > distance.max() / 3:
            self._context.warn(
                f"Traces with one `cmp` have midpoints {apart:.0f} m apart, so structure may leak "
                "into the statics. Bin them afresh with reflection.bin."
            )

    def _tie(self, rows: Array, unknowns: int) -> "Tie":
        from flowcore_statics.layout import tie_sources

        parameters = self._parameters
        uphole = np.zeros(self.sources)
        if parameters.uphole:
            uphole = np.bincount(self._source, self.binned["uphole"]) / np.bincount(self._source)
        length = parameters.tie_length or max(float(self.distance[rows].max()), 1.0)
        sources, receivers = np.split(self._points, [self.sources])
        tie = tie_sources(sources, receivers, uphole, self._fold(rows), length, parameters.tie_weight)
        if not len(tie.target):
            self._context.warn(
                f"No source is within {length:g} m of a receiver to tie to. Raise `tie_length`."
            )
        tie.matrix.resize(len(tie.target), unknowns)
        return tie

    def _fold(self, rows: Array) -> Array:
        stations = np.concatenate([self._source[rows], self.sources + self._receiver[rows]])
        return np.bincount(stations, minlength=len(self._points))

    def layout(self, rows: Array) -> "Layout":
        from flowcore_statics.procedure import Layout

        return Layout(
            self._source[rows], self._receiver[rows], self.distance[rows], self._points, self.sources
        )

    def trace_signs(self, polarity: Array) -> Array:
        return polarity[self._source] * polarity[self.sources + self._receiver]

    def trace_delays(self, unknowns: Array) -> Array:
        return unknowns[self._source] + unknowns[self.sources + self._receiver]

    def table(self, unknowns: Array, rows: Array, **more: Array) -> Table:
        """The statics, with the number of `rows` that each rests on."""
        sources, receivers = self._stations
        return statics_table(sources, receivers, unknowns[: len(self._points)], fold=self._fold(rows), **more)

    def no_statics(self) -> Array:
        self._context.warn(
            "No midpoint has two live traces, so all statics are zero. Make larger bins with reflection.bin."
        )
        return np.zeros(len(self._points))

    def mimicked_moveout(
        self, equations: "Equations", statics: Array, rows: Array, harmless: float = 0.0
    ) -> float:
        """The residual moveout (s) at the greatest offset that the statics stand in for; zero if chance could
        give it, or if the false statics are within `harmless` (s, rms).

        Residual moveout looks like statics that bow along the line, and far more than it is itself.
        """
        parabola = (self.distance[rows] / max(self.distance[rows].max(), 1e-3)) ** 2
        midpoint = equations.midpoint
        parabola -= (np.bincount(midpoint, parabola) / np.bincount(midpoint))[midpoint]
        influence = equations.design.T @ parabola / max(parabola @ parabola, 1e-9)
        least = np.linalg.norm(influence) * max(3 * statics.std(), harmless * np.sqrt(len(statics)))
        mimicked = float(abs(influence @ statics))
        return mimicked if mimicked > max(0.001, least) else 0.0

    def report(self, equations: "Equations", unknowns: Array, rows: Array, harmless: float = 0.0) -> None:
        """Report the statics' size and cut-off. False statics up to `harmless` (s, rms) get no warning."""
        from flowcore_statics.cutoff import cutoff_wavelength

        context, stations = self._context, equations.stations
        for kind, statics in zip(KINDS, np.split(unknowns[:stations], [self.sources]), strict=True):
            context.report(f"rms {kind} static", float(np.sqrt(np.mean(statics**2))), "s")
        if self._parameters.moveout:
            far = np.argsort(self.distance[rows])[-max(1, len(rows) // 50) :]
            moveout = equations.design[far][:, stations:] @ unknowns[stations:]
            context.report("residual moveout at far offsets", float(moveout.mean()), "s")
        elif mimicked := self.mimicked_moveout(equations, unknowns, rows, harmless):
            context.warn(
                f"The statics mimic {1000 * mimicked:.1f} ms of residual moveout, so their long wavelengths "
                "are probably false. Set moveout = true, or improve the velocities."
            )
        cutoff = cutoff_wavelength(equations, self._points[:, 0], self.sources, self.distance[rows].max())
        context.report("cut-off wavelength", float(f"{cutoff:.3g}"), "m")
        if not equations.tie and np.median(self._fold(rows)[self.sources :]) < 2:
            context.warn(
                "Most receiver positions occur only once, so their statics fit noise. "
                "If the coordinates of one station vary, raise `tolerance`."
            )
