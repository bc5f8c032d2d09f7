"""A stack of viscoelastic layers with a source, and the checks that keep it physical."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flowcore import DataError, Table
from flowcore.toolkit import Array

UNITS = {"thickness": "m", "vp": "m/s", "vs": "m/s", "density": "kg/m3", "theta": ""}
LEAST_VP_OVER_VS = math.sqrt(4 / 3)
DEFAULT_TAU = 0.008

# No soil comes near these in SI units, and no rock reaches them in km/s or g/cm3.
_LEAST_VP, _LEAST_VS, _LEAST_DENSITY = 20.0, 8.0, 25.0


@dataclass(frozen=True, eq=False)
class Earth:
    """Flat solid layers over a half-space, below a free surface, in SI units. Unphysical ones are refused.

    layers: (layers, 5), from the top: thickness, vp, vs, density, theta. The last row is the half-space and
        has thickness 0. Both moduli are multiplied by 1 - theta / (1 + p tau), so vp and vs are the speeds at
        high frequency, and 1/Q is greatest, about theta / 2, near omega = 1 / tau.
    source_depth: of an explosion on the axis. On an interface it belongs to the layer below.
    force: the source is a downward force on the surface instead, such as a hammer's. Its depth is 0.
    """

    layers: Array
    source_depth: float
    tau: float = DEFAULT_TAU
    force: bool = False

    def __post_init__(self) -> None:
        layers = np.array(self.layers, dtype=np.float64, order="C")
        object.__setattr__(self, "layers", layers)
        check_layers(layers)
        if self.force and self.source_depth != 0:
            raise DataError(f"A force acts on the surface, not at {self.source_depth:g} m. Give it depth 0.")
        if not self.force and not 0 < self.source_depth < math.inf:
            raise DataError(
                f"An explosion cannot be at depth {self.source_depth:g} m. Bury it below the surface."
            )
        if not 0 <= self.tau < math.inf:
            raise DataError(f"tau cannot be {self.tau:g} s. Give the relaxation time, such as {DEFAULT_TAU}.")

    @staticmethod
    def from_table(
        table: Table, source_depth: float, tau: float = DEFAULT_TAU, force: bool = False
    ) -> "Earth":
        """From the columns thickness (0 or empty in the last row), vp, vs, density and, if any, theta."""
        return Earth(table_layers(table), source_depth, tau, force)

    def to_table(self) -> Table:
        return Table(dict(zip(UNITS, self.layers.T, strict=True)), UNITS)

    @property
    def parameters(self) -> Array:
        """One vector, in the order of `names` and of every gradient and Jacobian."""
        values = self.layers.T.flatten()
        values[len(self.layers) - 1] = self.source_depth
        return values

    @property
    def names(self) -> list[str]:
        """thickness_1, ..., then source_depth in the place of the half-space's thickness, then vp_1, ..."""
        names = [f"{name}_{row + 1}" for name in UNITS for row in range(len(self.layers))]
        names[len(self.layers) - 1] = "source_depth"
        return names

    def with_parameters(self, parameters: ArrayLike) -> "Earth":
        layers = np.array(parameters, dtype=np.float64).reshape(len(UNITS), len(self.layers)).T
        source_depth, layers[-1, 0] = float(layers[-1, 0]), 0.0
        return replace(self, layers=layers, source_depth=source_depth)

    @property
    def tops(self) -> Array:
        """The depth of each layer's top."""
        return layer_tops(self.layers)

    @property
    def source_layer(self) -> int:
        """The row that holds the source, from 0."""
        return int(np.searchsorted(self.tops, self.source_depth, side="right")) - 1


def layer_tops(layers: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(layers[:-1, 0])])


def table_layers(table: Table) -> Array:
    """A table's rows as checked `Earth.layers`."""
    if not len(table):
        raise DataError("The model has no rows. Give at least a half-space.")
    columns = [table.numbers("thickness", allow_empty=True), *map(table.numbers, ("vp", "vs", "density"))]
    layers = np.column_stack([*columns, table.numbers("theta") if "theta" in table else np.zeros(len(table))])
    layers[-1, 0] = np.nan_to_num(layers[-1, 0])
    check_layers(layers)
    return layers


def check_layers(layers: Array, first_row: int = 1) -> None:
    """Raise an error that names the first row that is not physical."""
    if layers.ndim != 2 or layers.shape[1] != len(UNITS) or not len(layers):
        raise DataError(f"Layers cannot have shape {layers.shape}. Give rows of {', '.join(UNITS)}.")
    for index, row in enumerate(layers.tolist()):
        if fault := _fault(row, is_half_space=index == len(layers) - 1):
            raise DataError(f"Row {index + first_row} of the model {fault}.")


def _fault(row: list[float], is_half_space: bool) -> str | None:
    for name, value in zip(UNITS, row, strict=True):
        if not math.isfinite(value):
            return f"has no finite {name}. Put a number there"
    thickness, vp, vs, density, theta = row
    if is_half_space and thickness != 0:
        return f"is the half-space but has thickness {thickness:g} m. Make that 0, or add a half-space below"
    if not is_half_space and thickness <= 0:
        return (
            f"has thickness {thickness:g} m. Give a positive one; only the last row, the half-space, has none"
        )
    if vs == 0:
        return "is a fluid (vs = 0), and only solids are modelled. Start the model below the water"
    if min(vp, vs, density) <= 0:
        return f"has vp {vp:g}, vs {vs:g} and density {density:g}. Give positive values"
    if vp < _LEAST_VP or vs < _LEAST_VS:
        return f"has vp {vp:g} and vs {vs:g}, which looks like km/s. Give speeds in m/s"
    if density < _LEAST_DENSITY:
        return f"has density {density:g}, which looks like g/cm3. Give it in kg/m3"
    if vp <= LEAST_VP_OVER_VS * vs:
        return (
            f"has vs {vs:g} m/s, too high for vp {vp:g} m/s: the bulk modulus would not be positive. "
            f"Keep vs below {vp / LEAST_VP_OVER_VS:.0f} m/s, and check that the columns are not swapped"
        )
    if not 0 <= theta < 1:
        return f"has theta {theta:g}. Give a value from 0 (elastic) to below 1; it is about 2 / Q"
    return None


def merged(earth: Earth) -> Earth:
    """The same earth without its interfaces between equal layers.

    Where P dies out on its way up and S does not, rounding at such an interface makes a false S wave.
    """
    differs = np.concatenate([[True], (earth.layers[1:, 1:] != earth.layers[:-1, 1:]).any(axis=1)])
    if differs.all():
        return earth
    layers = earth.layers[differs]
    layers[:, 0] = np.append(np.diff(earth.tops[differs]), 0.0)
    return replace(earth, layers=layers)


def cut_at(earth: Earth, depth: float) -> tuple[Earth, int]:
    """The same earth with an interface at `depth`, and the number of layers above it."""
    tops = np.union1d(earth.tops, depth)
    layers = earth.layers[np.searchsorted(earth.tops, tops, side="right") - 1]
    layers[:, 0] = np.append(np.diff(tops), 0.0)
    return replace(earth, layers=layers), int(np.searchsorted(tops, depth))
