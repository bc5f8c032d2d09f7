"""plot.grid."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, Grid, Table
from flowcore_plot.canvas import RED, axis_label, caption, panel_axes, picture
from flowcore_plot.grids import (
    ColorScale,
    axis_number,
    color_scale,
    cropped,
    describe_position,
    draw_grid,
    edges,
    grid_axis_label,
    nearest_node,
    oscillates,
    slice_at,
)
from flowcore_plot.modules.parameters import Colors, Picture, Range

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

# Beyond these ratios of width to height, a section at true scale would be a sliver.
_TRUE_SCALE = (0.4, 5.0)
_QUANTITIES = {"m/s": "velocity", "kg/m3": "density", "dB": "amplitude"}


class PlotGrid(Picture):
    at: dict[str, float] = Field(
        {},
        description="Where to cut, by axis, as in { y = 500, z = 800 }: slices of a 3-D grid (by default "
        "three, through its centre), or a profile of a 2-D one.",
    )
    ranges: dict[str, Range] = Field({}, description="The part to show, by axis, as in { z = [0, 1500] }.")
    scale: Literal["shared", "panel"] = Field(
        "shared", description="One colour scale for all inputs of one unit, or one for each input."
    )
    limits: Range | None = Field(None, description="The values at the two ends of the colour scale.")
    clip: float | None = Field(
        None, gt=0, le=100, unit="%", description="The percentile to clip at: 99 for images, else 100."
    )
    colors: Colors | None = Field(
        None, description="A matplotlib colour map; by default grey for images and viridis for the rest."
    )
    label: str | None = Field(None, description="What the values are, for the colour bar.")


class _Panel(NamedTuple):
    """A plane of the input `label`; `cut` is the axis and position at which it was taken from a 3-D grid."""

    label: str
    title: str
    plane: Grid
    cut: tuple[str, float] | None


@flowcore.module("plot.grid", scope="whole")
def plot_grid(
    grids: dict[str, Grid],
    parameters: PlotGrid,
    context: Context,
    underlay: Grid | None = None,
    picks: Table | None = None,
) -> None:
    """Draw models, images or spectra; 3-D grids as slices.

    Several inputs are drawn together under their labels: input = { plain = "first", corrected = "second" }.
    A grid that swings about zero is drawn symmetrically, with positive values black. Depth and time run
    down, and sections are at true scale unless very long or tall. 2-D grids cut by `at`, or one node wide,
    are drawn as curves over one another.

    `underlay`, such as a velocity model, shows in colour through the inputs. `picks` is a table with
    columns named as the grid's axes, drawn as points.
    """
    grids = {label: cropped(grid, parameters.ranges) for label, grid in grids.items()}
    if all(grid.values.ndim == 2 and (parameters.at or 1 in grid.values.shape) for grid in grids.values()):
        _draw_profiles(grids, parameters, context)
        return
    panels = [
        panel for label, grid in grids.items() for panel in _panels(label, grid, parameters.at, len(grids))
    ]
    columns, size = _layout(panels, len(grids))
    with picture(parameters.path, context.title, parameters.size or size) as figure:
        figure.set_layout_engine("compressed")
        widths = [_shape(panel.plane) for panel in panels[:columns]]
        all_axes = panel_axes(figure, len(panels), columns, width_ratios=widths)
        families = _families(panels, grids, parameters.scale)
        for family in families:
            members = [(all_axes[index], panels[index]) for index in family]
            _draw_family(figure, members, underlay, parameters)
        if underlay is not None:
            backdrops = [
                _draw_underlay(axes, underlay, panel) for axes, panel in zip(all_axes, panels, strict=True)
            ]
            _color_bar(figure, backdrops[0], all_axes, _value_label(underlay, None))
        if picks is not None:
            for axes, panel in zip(all_axes, panels, strict=True):
                _draw_picks(axes, picks, panel, grids[panel.label])
        if underlay is not None and len(grids) > 1:
            shared = len(families) == 1
            caption(figure, ["One amplitude scale for all." if shared else "Amplitude scales differ."])


def _panels(label: str, grid: Grid, at: Mapping[str, float], inputs: int) -> list[_Panel]:
    shown = label if inputs > 1 else ""
    if grid.values.ndim == 2:
        return [_Panel(label, shown, grid, None)]
    flat = [axis for axis in range(3) if grid.values.shape[axis] == 1]
    centre = {grid.axes[axis]: float(np.mean(edges(grid, axis))) for axis in flat[:1] or (1, 0, 2)}
    panels = []
    for cut in (at or centre).items():
        title = ", ".join(filter(None, [shown, describe_position(grid, *cut)]))
        panels.append(_Panel(label, title, slice_at(grid, *cut), cut))
    return panels


def _width_to_height(plane: Grid) -> float | None:
    """The shape of a plane at true scale, if it is to be drawn so."""
    width, height = (float(np.ptp(edges(plane, axis))) for axis in (0, 1))
    if plane.axis_units == ("m", "m") and _TRUE_SCALE[0] <= width / height <= _TRUE_SCALE[1]:
        return width / height
    return None


def _layout(panels: Sequence[_Panel], inputs: int) -> tuple[int, tuple[float, float]]:
    """The number of columns and the picture's size. Long sections go one above another."""
    count = len(panels)
    shape = float(np.mean([_shape(panel.plane) for panel in panels]))
    if count > inputs and count % inputs == 0:
        columns = count // inputs
    elif shape > 2.2:
        columns = 1 if count <= 3 else 2
    else:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
    width = min(9.0, 13 / columns - 0.8, 5.5 * shape)
    return columns, (columns * (width + 0.8) + 1.1, math.ceil(count / columns) * (width / shape + 0.8) + 0.4)


def _shape(plane: Grid) -> float:
    """The ratio of a panel's width to its height."""
    if true_shape := _width_to_height(plane):
        return true_shape
    if plane.axis_units != ("m", "m"):
        return 0.9 if plane.axes[0] == "velocity" else 1.3
    return 3.5 if np.ptp(edges(plane, 0)) > np.ptp(edges(plane, 1)) else 0.6


def _families(panels: Sequence[_Panel], grids: Mapping[str, Grid], scale: str) -> list[list[int]]:
    """The panels, by number, that share each colour scale."""
    families: dict[object, list[int]] = {}
    kinds = {label: (grid.unit, grid.axes, oscillates(grid.values)) for label, grid in grids.items()}
    for index, panel in enumerate(panels):
        kind = kinds[panel.label]
        families.setdefault(kind if scale == "shared" else panel.label, []).append(index)
    return list(families.values())


def _draw_family(
    figure: "Figure", members: Sequence[tuple["Axes", _Panel]], underlay: Grid | None, parameters: PlotGrid
) -> None:
    usual = color_scale([panel.plane for _, panel in members], parameters.clip)
    scale = ColorScale(parameters.colors or usual.colors, parameters.limits or usual.limits)
    for axes, panel in members:
        image = draw_grid(axes, panel.plane, limits=scale.limits, colors=scale.colors)
        axes.set_title(panel.title)
        if _width_to_height(panel.plane):
            axes.set_aspect("equal")
    if underlay is None:
        _color_bar(figure, image, [axes for axes, _ in members], _value_label(panel.plane, parameters.label))


def _color_bar(figure: "Figure", image: "AxesImage", beside: Sequence["Axes"], label: str) -> None:
    rows = len({axes.get_position().y0 for axes in beside})
    bar = figure.colorbar(image, ax=beside, label=label, aspect=20 * rows, pad=0.02)
    # A tint looks in the bar as it does over an image's zero.
    bar.ax.set_facecolor("0.5")
    bar.formatter.set_powerlimits((-3, 6))  # type: ignore[attr-defined]


def _value_label(grid: Grid, label: str | None) -> str:
    if label:
        return f"{label} ({grid.unit})" if grid.unit else label
    if grid.unit in _QUANTITIES:
        return axis_label(_QUANTITIES[grid.unit], grid.unit)
    return grid.unit or ("Amplitude" if oscillates(grid.values) else "")


def _draw_underlay(axes: "Axes", underlay: Grid, panel: _Panel) -> "AxesImage":
    """Tint a panel with the underlay, keeping the panel's own range."""
    plane = slice_at(underlay, *panel.cut) if panel.cut and underlay.values.ndim == 3 else underlay
    if plane.axes != panel.plane.axes:
        raise DataError(
            f"The underlay has axes {', '.join(plane.axes)}, but the picture has "
            f"{', '.join(panel.plane.axes)}. Give an underlay with the same axes."
        )
    view = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim(), "aspect": axes.get_aspect()}
    limits = float(np.nanmin(underlay.values)), float(np.nanmax(underlay.values))
    image = draw_grid(axes, plane, limits=limits, colors="turbo")
    image.set_alpha(0.35)
    axes.set(**view)
    return image


def _draw_picks(axes: "Axes", picks: Table, panel: _Panel, grid: Grid) -> None:
    if panel.cut and panel.cut[0] in picks:
        axis = axis_number(grid, panel.cut[0])
        node = grid.coordinates(axis)[nearest_node(grid, *panel.cut)]
        picks = picks.take(np.abs(picks.numbers(panel.cut[0]) - node) <= grid.spacing[axis] / 2)
    across, down = (picks.numbers(name, allow_empty=True) for name in panel.plane.axes)
    axes.plot(across, down, "o", color=RED, markeredgecolor="white", markersize=5, scalex=False, scaley=False)


def _draw_profiles(grids: Mapping[str, Grid], parameters: PlotGrid, context: Context) -> None:
    first = next(iter(grids.values()))
    thin = int(np.argmin(first.values.shape))
    cuts = parameters.at or {first.axes[thin]: first.origin[thin]}
    with picture(parameters.path, context.title, parameters.size or (10, 1 + 3.5 * len(cuts))) as figure:
        for axes, (name, position) in zip(panel_axes(figure, len(cuts), 1), cuts.items(), strict=True):
            for label, grid in grids.items():
                axis = axis_number(grid, name)
                values = grid.values.take(nearest_node(grid, name, position), axis)
                if parameters.scale == "panel":
                    values = values / (np.nanmax(np.abs(values)) or 1)
                axes.plot(grid.coordinates(1 - axis), values, linewidth=1.2, label=label)
            axes.set_title(describe_position(first, name, position) if parameters.at else "", loc="left")
            axes.set_xlabel(grid_axis_label(first, 1 - axis_number(first, name)))
            axes.set(ylabel=_value_label(first, parameters.label), ylim=parameters.limits, xmargin=0)
            axes.grid()
            if len(grids) > 1:
                axes.legend(axes.lines, list(grids))
        caption(figure, ["Each curve is scaled to its own peak." if parameters.scale == "panel" else ""])
