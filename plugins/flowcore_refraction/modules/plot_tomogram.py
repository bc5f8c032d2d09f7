"""The picture of a tomogram."""

from typing import TYPE_CHECKING, Any

import numpy as np

from flowcore import Context, DataError, Field, Grid, Table, module
from flowcore.toolkit import Array, Span
from flowcore_plot import picture
from flowcore_refraction.modules.pick_table import PICK_UNITS, positions_of
from flowcore_refraction.modules.placement import distinct, medium_from, survey_of
from flowcore_refraction.modules.plots import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from flowcore_refraction.tomography.layout import Survey

# How strongly the ground that no ray reached is drawn.
_FADED = 0.15
_MOST_EXAGGERATION = 5


class PlotTomogram(Picture):
    rays: int = Field(0, ge=0, le=5000, description="How many rays to draw on a 2-D section; needs `picks`.")
    limits: Span | None = Field(
        None,
        description="Values at the ends of the colour scale; by default those of the ground that rays "
        "reached.",
    )
    depth: float | None = Field(
        None,
        gt=0,
        unit="m",
        description="How far under the ground to draw; by default as far as the rays go.",
    )


@module("refraction.plot_tomogram", scope="whole", units={"picks": PICK_UNITS, "velocity": "SI"})
def plot_tomogram(
    velocity: Grid,
    parameters: PlotTomogram,
    context: Context,
    coverage: Grid | None = None,
    picks: Table | None = None,
) -> None:
    """Draw a tomogram under its ground, faded where no ray went.

    Give it the three outputs of `refraction.tomography` by name. `picks` gives the ground, the stations and
    the rays, and `coverage` the fading. A volume is drawn as four maps, at depths under the ground, and two
    sections. An output of `refraction.checkerboard` can stand in for `velocity`.
    """
    if coverage is not None and coverage.values.shape != velocity.values.shape:
        raise DataError("`coverage` and `velocity` have different nodes. Take both from one tomography step.")
    if parameters.rays and (picks is None or velocity.values.ndim == 3):
        raise DataError("Rays are drawn on a 2-D section, from the input `picks`. Give it, or remove `rays`.")
    if not np.isfinite(velocity.values).any() or min(velocity.values.shape) < 2:
        raise DataError(
            f"There is nothing to draw in {velocity}. Give a grid of numbers, two nodes wide at least."
        )
    survey = survey_of(positions_of(picks), velocity.values.ndim) if picks else None
    view = _View(velocity, coverage, survey, parameters)
    if velocity.values.ndim == 3:
        with picture(parameters.path, context.title, (13, 7.5)) as figure:
            _draw_volume(figure, view)
        return

    width, height = np.ptp(velocity.coordinates(0)), view.bottom - view.top
    exaggeration = int(np.clip(width / (4 * height), 1, _MOST_EXAGGERATION))
    inches = float(np.clip(9.3 * exaggeration * height / width, 1.5, 7))
    with picture(parameters.path, context.title, (11, inches + 1.3)) as figure:
        axes = figure.subplots()
        image = view.section(axes, 0, ())
        if survey is not None:
            _draw_stations(axes, *(distinct(ends * (1, 0, -1))[:, ::2] for ends in survey[:2]))
            figure.legend(loc="outside lower right", ncols=2, frameon=False)
        if survey is not None and parameters.rays:
            _draw_rays(axes, velocity, survey, parameters.rays)
        axes.set_xlabel("Distance along the line (m)")
        axes.set_title(view.remark, loc="left", fontsize=8, color="0.35")
        figure.colorbar(image, ax=axes, label=view.label, pad=0.015)


class _View:
    """A grid with its ground, its fading and its colours."""

    def __init__(
        self, grid: Grid, coverage: Grid | None, survey: "Survey | None", parameters: PlotTomogram
    ) -> None:
        from scipy import ndimage

        from flowcore_refraction.tomography.ground import ground_depth

        self.grid, self.survey = grid, survey
        z = grid.coordinates(-1)
        rays = np.ones(grid.values.shape) if coverage is None else np.nan_to_num(coverage.values).clip(0, 1)
        if survey is None:
            self.ground = z[(rays > 0).argmax(axis=-1)]
        else:
            y = grid.coordinates(1) if grid.values.ndim == 3 else np.zeros(1)
            self.ground = ground_depth(survey.ground, grid.coordinates(0), y).reshape(grid.values.shape[:-1])
        depths = z - self.ground[..., None]
        reached = (rays > 0.5) & (depths >= 0) & np.isfinite(grid.values)
        reached = reached if reached.any() else np.isfinite(grid.values)
        self.depth = parameters.depth or max(
            1.15 * float(np.percentile(depths[reached], 99)), grid.spacing[-1]
        )
        self.top = self.ground.min() - 0.06 * self.depth
        self.bottom = max(min(self.ground.max() + self.depth, z[-1]), self.top + grid.spacing[-1])
        # Spread by a node, the fading has no steps, and does not pale the ground's own edge.
        self.opacity = _FADED + (1 - _FADED) * ndimage.uniform_filter(
            ndimage.maximum_filter(rays, 3), 3
        ).clip(0, 1)
        self.remark = "" if coverage is None else "Faded where no ray went"

        shown = reached & (depths <= self.depth)
        least, greatest = np.percentile(grid.values[shown if shown.any() else reached], [0.5, 98])
        self.label, self.colors = "Velocity (m/s)", "turbo"
        if least < 0 and greatest < 1:
            # The core has made a change in percent a fraction.
            self.label, self.colors = "Change of velocity (%)", "RdBu"
            self.grid, greatest = grid.with_values(100 * grid.values), 100 * max(-least, greatest)
            least = -greatest
        self.limits = parameters.limits or (least, greatest)

    def image(self, axes: "Axes", values: Array, opacity: Array, extent: list[float]) -> Any:
        from matplotlib import cm, colors

        scale = cm.ScalarMappable(colors.Normalize(*self.limits), self.colors)
        pixels = scale.to_rgba(values.T)
        pixels[..., :3] = 1 - opacity.T[..., None] * (1 - pixels[..., :3])
        left, right, first, last = extent
        axes.imshow(
            pixels.clip(0, 1),
            extent=(left, right, first, last),
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
        )
        return scale

    def edges(self, axis: int) -> list[float]:
        nodes, half = self.grid.coordinates(axis), self.grid.spacing[axis] / 2
        return [nodes[0] - half, nodes[-1] + half]

    def section(self, axes: "Axes", axis: int, cut: tuple[Any, ...]) -> Any:
        """Draw the vertical plane `cut`, which runs along `axis`."""
        values, along, ground = self.grid.values[cut], self.grid.coordinates(axis), -self.ground[cut]
        scale = self.image(axes, values, self.opacity[cut], self.edges(axis) + [-z for z in self.edges(-1)])
        axes.fill_between(along, ground, -self.top + self.depth, color="white", linewidth=0)
        axes.plot(along, ground, color="black", linewidth=1)
        axes.set(xlim=along[[0, -1]], ylim=(-self.bottom, -self.top), ylabel="Elevation (m)")
        return scale


def _draw_stations(axes: "Axes", sources: Array, receivers: Array) -> None:
    size = float(np.clip(400 / len(receivers), 1.5, 4))
    axes.plot(*receivers.T, "v", color="black", markersize=size, label="Receivers")
    axes.plot(*sources.T, "*", color="#d62728", markersize=1.6 * size, markeredgewidth=0, label="Shots")


def _draw_rays(axes: "Axes", velocity: Grid, survey: "Survey", count: int) -> None:
    from matplotlib.collections import LineCollection

    from flowcore_refraction.tomography.traveltimes import EXACT, fans_of, find_rays

    survey = survey.take(np.random.default_rng(0).permutation(len(survey.sources))[:count])
    origin, medium = medium_from(velocity, survey, "velocity")
    paths = []
    for fan in fans_of(survey.sources - origin, survey.receivers - origin):
        rays = find_rays(medium, EXACT._replace(nodes=(30_000, 30_000)), fan)
        paths += np.split((rays.points + origin)[:, ::2] * (1, -1), rays.starts[1:-1])
    axes.add_collection(LineCollection(paths, colors="black", linewidths=0.4, alpha=0.4))


def _draw_volume(figure: "Figure", view: _View) -> None:
    from scipy import ndimage

    grid = view.grid
    panels = figure.subplot_mosaic("abe;cdf", width_ratios=[1, 1, 1.2])
    crossing = np.unravel_index(view.opacity.sum(axis=2).argmax(), view.ground.shape)
    for name, share in zip("abcd", (0.05, 0.15, 0.3, 0.55), strict=True):
        axes, depth = panels[name], float(f"{share * view.depth:.2g}")
        nodes = [*np.indices(view.ground.shape), (view.ground + depth - grid.origin[2]) / grid.spacing[2]]
        values, opacity = (
            ndimage.map_coordinates(cube, nodes, order=1, mode="nearest")
            for cube in (grid.values, view.opacity)
        )
        scale = view.image(axes, values, opacity, view.edges(0) + view.edges(1))
        if view.survey is not None and name == "a":
            _draw_stations(axes, *(distinct(ends)[:, :2] for ends in view.survey[:2]))
            figure.legend(loc="outside lower right", ncols=2, frameon=False)
        axes.set(title=f"{depth:g} m under the ground", xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.locator_params(nbins=4)
    for axis, name in enumerate("ef"):
        other = 1 - axis
        view.section(panels[name], axis, (slice(None),) * other + (crossing[other],))
        place = grid.coordinates(other)[crossing[other]]
        panels[name].set(title=f"Section at {'xy'[other]} = {place:.10g} m", xlabel=f"{'xy'[axis]} (m)")
        panels[name].locator_params(nbins=5)
    figure.supxlabel(view.remark, fontsize=8, color="0.35")
    figure.colorbar(scale, ax=list(panels.values()), label=view.label, pad=0.015, shrink=0.7)
