"""What the modules share: parameters of the source, and the reading of their inputs."""

from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, Gather, Headers, Table, TimeAxis
from flowcore.toolkit import Array
from flowcore_layered.earth import DEFAULT_TAU, Earth

if TYPE_CHECKING:
    from flowcore_layered.seismograms import Wavelet

SOURCE = (
    'E. Kurpinar and A. L. Karchevsky, "Optimization inversion of seismic data from layered media: '
    'an algorithm for gradient"'
)
# nu and omega are in radians, which a unit of 1/m or Hz would not tell from cycles.
POINT_UNITS = {"sigma": "Hz"}
SPECTRUM_COLUMNS = (("u_re", "u_im"), ("w_re", "w_im"))


class Attenuation(flowcore.Parameters):
    tau: float = Field(
        DEFAULT_TAU, ge=0, unit="s", description="Relaxation time: attenuation peaks at 1 / (2 pi tau) Hz."
    )


class ShotParameters(Attenuation):
    source: Literal["explosion", "force"] = Field(
        "explosion", description="A buried explosion, or a downward force on the surface, such as a hammer's."
    )
    source_depth: float | None = Field(
        None, gt=0, unit="m", description="The explosion's depth, in place of the header source_depth."
    )
    peak: float | None = Field(
        None, gt=0, unit="Hz", description="Peak frequency, if the wavelet is known to be a Ricker."
    )
    delay: float = Field(
        0, unit="s", description="Time of the Ricker wavelet's peak, or a shift of the input `wavelet`."
    )
    quantity: Literal["displacement", "velocity"] = Field(
        "displacement",
        description="What the traces record: displacement, or particle velocity as a geophone does.",
    )

    @pydantic.model_validator(mode="after")
    def _a_force_has_no_depth(self) -> Self:
        if self.source == "force" and self.source_depth is not None:
            raise ValueError("a force acts on the surface. Remove `source_depth`")
        return self


def read_earth(model: Table, source_depth: float, tau: float, context: Context, force: bool = False) -> Earth:
    earth = Earth.from_table(model, source_depth, tau, force)
    if "theta" not in model:
        context.warn(
            "The model has no column 'theta', so it is elastic. For attenuation add one, of about 2 / Q."
        )
    return earth


def read_points(points: Table) -> tuple[Array, Array]:
    """nu and p."""
    return points.numbers("nu"), points.numbers("sigma") + 1j * points.numbers("omega")


def read_spectra(table: Table) -> dict[int, Array]:
    """The complex values of each component that the table has: 0 is u, and 1 is w."""
    found = {
        component: table.numbers(real) + 1j * table.numbers(imaginary)
        for component, (real, imaginary) in enumerate(SPECTRUM_COLUMNS)
        if real in table or imaginary in table
    }
    if not found:
        raise DataError(
            "The table holds no spectra. Give it the columns w_re and w_im, u_re and u_im, or all four."
        )
    return found


def with_spectra(points: Table, values: Array) -> Table:
    columns: dict[str, Array] = {}
    for (real, imaginary), component in zip(SPECTRUM_COLUMNS, values.T, strict=True):
        columns |= {real: component.real, imaginary: component.imag}
    return points.with_columns(columns)


def read_offsets(headers: Headers, signed: bool = False) -> Array:
    """Distances from the source. Coordinates come first, as SEG-Y rounds offsets to whole metres."""
    has_coordinates = "source_x" in headers and "receiver_x" in headers
    offsets = (headers.with_offsets() if has_coordinates else headers)["offset"]
    if not np.isfinite(offsets).all():
        raise DataError(
            "Some traces have no finite offset. Set their geometry, or leave them out with traces.select."
        )
    return offsets if signed else np.abs(offsets)


def read_shot_earth(model: Table, headers: Headers, parameters: ShotParameters, context: Context) -> Earth:
    """The layers, with the source of one shot."""
    if parameters.source == "force":
        return read_earth(model, 0.0, parameters.tau, context, force=True)
    depth = parameters.source_depth or float(headers.get("source_depth", 0.0)[0])
    if not depth > 0:
        raise DataError(
            "An explosion must be buried, but the header source_depth is missing or not positive. "
            'Set the parameter `source_depth`, or source = "force" for a hammer or weight on the surface.'
        )
    return read_earth(model, depth, parameters.tau, context)


def read_wavelet(supplied: Gather | None, time: TimeAxis, parameters: ShotParameters) -> "Wavelet | None":
    from flowcore_layered.seismograms import Wavelet, ricker_wavelet

    if supplied is not None:
        if parameters.peak is not None:
            raise DataError("Both `peak` and the input 'wavelet' give a wavelet. Remove one.")
        if len(supplied) != 1 or not np.isclose(supplied.time.interval, time.interval, rtol=1e-6, atol=0):
            raise DataError(
                f"The wavelet is {len(supplied)} traces at {supplied.time.interval:g} s. "
                f"Give one trace, at the data's interval of {time.interval:g} s."
            )
        if not supplied.samples.any():
            raise DataError("The wavelet is all zeros, or dead. Give a live trace.")
        return Wavelet(supplied.samples[0].astype(np.float64), supplied.time.start + parameters.delay)
    if parameters.peak is None:
        return None
    if not time.nyquist / 1e5 <= parameters.peak <= time.nyquist / 3:
        raise DataError(
            f"A Ricker wavelet of {parameters.peak:g} Hz does not suit samples {time.interval:g} s apart. "
            f"Give a `peak` in Hz, of at most {time.nyquist / 3:.3g}, or sample more finely."
        )
    return ricker_wavelet(parameters.peak, parameters.delay, time.interval)


def heights(headers: Headers) -> Array:
    """Each receiver's height above the ground at the source; 0 where statics have moved both to a datum."""
    surveyed = headers.get("receiver_z", 0.0) - headers.get("source_z", 0.0)
    return np.where(np.isnan(headers.get("datum", np.nan)), surveyed, 0.0)


def warn_of_datum(headers: Headers, context: Context) -> None:
    if not np.isnan(headers.get("datum", np.nan)).all():
        context.warn(
            "Statics have moved these traces to a datum, which falsifies the speeds of surface waves. "
            "Give the traces as they were recorded."
        )
