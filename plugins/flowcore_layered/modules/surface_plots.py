"""layered.plot_profile and layered.plot_section."""

from typing import TYPE_CHECKING

import numpy as np

import flowcore
from flowcore import Context, DataError, Grid, Table, Traces
from flowcore.toolkit import Array
from flowcore_layered.earth import UNITS, table_layers
from flowcore_layered.modes import phase_velocities
from flowcore_layered.modules import inputs
from flowcore_layered.modules.plots import FOUND, Plot
from flowcore_layered.modules.profile import InBand
from flowcore_plot import draw_grid, picture
from flowcore_signal import phase_shift_image

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from flowcore_layered.record_spectra import Phases

_PROFILE_UNITS = {"depth": "m", "vs": "m/s", "vs_low": "m/s", "vs_high": "m/s", "frequency": "Hz"}
_MOST_SHOTS, _MODES = 12, 6
_FREQUENCIES, _VELOCITIES = 120, 200


class PlotProfile(InBand, inputs.Attenuation, Plot):
    pass


@flowcore.module("layered.plot_profile", scope="whole", units={"model": UNITS, "profile": _PROFILE_UNITS})
def plot_profile(
    traces: Traces, model: Table, profile: Table, parameters: PlotProfile, context: Context
) -> None:
    """Draw observed and predicted dispersion images, and the Vs profile.

    Give the traces that layered.profile had, and its two outputs; and its `frequencies`, if you set them. The
    predicted image is that of the model's whole wavefield at the same offsets, with its Rayleigh modes drawn
    in. Where the two images differ between the dotted lines, the model is wrong or the ground is not flat.
    """
    from flowcore_layered.modules.shots import read_shots, vertical
    from flowcore_layered.observations import observe
    from flowcore_layered.record_spectra import RecordSpectra

    layers = table_layers(model)
    if not len(profile):
        raise DataError("`profile` has no rows. Give the output of that name from layered.profile.")
    shots = read_shots(vertical(traces, context))
    parameters.check_band(traces.time)
    observed = observe(shots.records, shots.interval, shots.first, parameters.frequencies)
    band, sigma = observed.frequencies[[0, -1]], float(observed.p[0].real)
    frequencies = np.linspace(0.7 * band[0], min(1.25 * band[1], traces.time.nyquist), _FREQUENCIES)
    velocities = np.linspace(0.5 * observed.ridge.min(), 2 * np.quantile(observed.ridge, 0.9), _VELOCITIES)
    recorded = []
    for index in np.unique(np.linspace(0, len(shots.records) - 1, _MOST_SHOTS).astype(int)):
        record = shots.records[index].nearest(len(observed.shots[index].offsets))
        recorded.append(RecordSpectra(record, shots.interval, shots.first, sigma).phases(frequencies))
    predicted = _predicted(layers, recorded, sigma + 2j * np.pi * frequencies, parameters.tau)

    with picture(parameters.path, context.title, (13, 5)) as figure:
        panels = figure.subplots(1, 3, width_ratios=[4, 4, 3])
        for axes, phases, title in zip(
            panels, (recorded, predicted), ("Observed", "Predicted"), strict=False
        ):
            image = draw_grid(axes, _image(phases, frequencies, velocities), limits=(0, 1))
            axes.vlines(band, *axes.get_ylim(), color="white", linestyle=":", linewidth=1)
            axes.set(title=title, ylabel="Phase velocity (m/s)", autoscale_on=False)
        curves = phase_velocities(layers, frequencies, _MODES, tau=parameters.tau)
        panels[1].legend(
            panels[1].plot(frequencies, curves, color=FOUND, linewidth=1)[:1], ["Rayleigh modes"]
        )
        figure.colorbar(image, ax=panels[1], label="Coherence", pad=0.02)
        _draw_profile(panels[2], profile)


def _predicted(layers: Array, recorded: list["Phases"], p: Array, tau: float) -> list["Phases"]:
    from flowcore_layered.contour import HammerResponse

    offsets, places = np.unique(np.concatenate([shot.offsets for shot in recorded]), return_inverse=True)
    slowest = 0.8 * float(np.min(layers[:, 2] * np.sqrt(1 - layers[:, 4])))
    response = HammerResponse(offsets, p, slowest, 2.2, tau)(layers[None], len(p))[:, 0, 0, places]
    parts = np.split(response, np.cumsum([len(shot.offsets) for shot in recorded])[:-1], axis=1)
    return [shot._replace(phasors=part) for shot, part in zip(recorded, parts, strict=True)]


def _image(shots: list["Phases"], frequencies: Array, velocities: Array) -> Grid:
    return Grid(
        np.mean(
            [phase_shift_image(shot.phasors, shot.offsets, frequencies, velocities) for shot in shots], axis=0
        ),
        spacing=(frequencies[1] - frequencies[0], velocities[1] - velocities[0]),
        origin=(frequencies[0], velocities[0]),
        axes=("frequency", "velocity"),
        axis_units=("Hz", "m/s"),
    )


def _draw_profile(axes: "Axes", profile: Table) -> None:
    depth, vs, low, high, frequency = map(profile.numbers, _PROFILE_UNITS)
    resolved = profile.numbers("resolved") > 0
    reach = depth[resolved].max(initial=0) or depth.max() or 1.0
    bottom = min(depth.max(), 2.5 * reach) or reach
    axes.fill_betweenx(depth, low, high, color=FOUND, alpha=0.2, linewidth=0, label="range")
    axes.plot(vs[resolved], depth[resolved], color=FOUND, linewidth=2, label="resolved")
    beyond = depth >= reach
    axes.plot(vs[beyond], depth[beyond], "--", color=FOUND, linewidth=1.2, label="extrapolated")
    axes.axhline(reach, color="0.4", linewidth=0.7)
    fastest = vs[depth <= bottom].max()
    axes.set(title=f"Profile at {frequency[0]:g} Hz", xlabel="Vs (m/s)", ylabel="Depth (m)", ylim=(bottom, 0))
    axes.set_xlim(0, min(1.05 * high[depth <= bottom].max(), 1.6 * fastest))
    axes.legend(loc="lower left")
    axes.grid()


@flowcore.module("layered.plot_section", scope="whole", units={"velocity": "m/s", "tomogram": "m/s"})
def plot_section(
    velocity: Grid,
    parameters: Plot,
    context: Context,
    coverage: Grid | None = None,
    tomogram: Grid | None = None,
    tomogram_coverage: Grid | None = None,
) -> None:
    """Draw a shear-velocity section, alone or above a P-wave tomogram.

    `velocity` and `coverage` are from layered.section, and the other two from refraction.tomography. Each
    section is blank where its coverage is under 1. Both have the same axes.
    """
    shown = {"Vs from surface waves": _covered(velocity, coverage)}
    if tomogram is not None:
        shown["Vp from first breaks"] = _covered(tomogram, tomogram_coverage)
    first = next(iter(shown.values()))
    z = first.coordinates(1)[np.isfinite(first.values).any(axis=0)]
    height = max(float(np.ptp(z)), first.spacing[1])
    top, bottom = z[0] - 0.05 * height, z[0] + (1.05 if tomogram is None else 1.5) * height
    with picture(parameters.path, context.title, (11, 0.8 + 2.7 * len(shown))) as figure:
        panels = figure.subplots(len(shown), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, (title, grid) in reversed(list(zip(panels, shown.items(), strict=True))):
            visible = grid.values[:, grid.coordinates(1) <= bottom]
            low, high = np.nanpercentile(visible if np.isfinite(visible).any() else grid.values, [1, 99])
            image = draw_grid(axes, grid, limits=(low, high), colors="turbo")
            axes.set(title=title, xlabel="", ylabel="Elevation (m)", ylim=(bottom, top))
            axes.yaxis.set_major_formatter(lambda z, _: f"{0 - z:g}")
            figure.colorbar(image, ax=axes, label=f"{title[:2]} (m/s)", pad=0.015)
        panels[-1].set_xlabel("Distance along the line (m)")


def _covered(grid: Grid, coverage: Grid | None) -> Grid:
    if coverage is not None and coverage.values.shape != grid.values.shape:
        raise DataError("A section and its coverage have different nodes. Take both from one step.")
    values = grid.values if coverage is None else np.where(coverage.values >= 1, grid.values, np.nan)
    if values.ndim != 2 or not np.isfinite(values).any():
        raise DataError(f"There is nothing to draw in {grid}. Give a 2-D section, with some coverage.")
    return grid.with_values(values)
