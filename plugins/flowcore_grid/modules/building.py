"""grid.layers."""

from typing import Annotated, Any, Self

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, Grid
from flowcore.toolkit import Array
from flowcore_grid.layering import fill_layers
from flowcore_grid.modules.sizes import for_each_axis, require_room, size_fault
from flowcore_grid.modules.units import is_velocity


class Plane(flowcore.Parameters):
    """A flat or dipping interface."""

    depth: float = Field(unit="m", description="The depth at `x` and `y`.")
    dip: float = Field(0.0, gt=-90, lt=90, unit="degrees", description="Positive deepens towards `azimuth`.")
    azimuth: float = Field(0.0, unit="degrees", description="The direction of dip, from +x towards +y.")
    x: float | None = Field(None, unit="m", description="Where `depth` holds; by default the grid's origin.")
    y: float | None = Field(None, unit="m", description="The same in y.")

    def __call__(self, x: Array, y: Array) -> Array:
        azimuth = np.radians(self.azimuth)
        down_dip = (x - (self.x or 0)) * np.cos(azimuth) + (y - (self.y or 0)) * np.sin(azimuth)
        return self.depth + np.tan(np.radians(self.dip)) * down_dip


class Profile(flowcore.Parameters):
    """An interface of straight pieces, level beyond its ends and the same at every y."""

    x: list[float] = Field(min_length=1, unit="m", description="Rising positions; repeat one for a step.")
    z: list[float] = Field(unit="m", description="The depth at each.")

    @pydantic.model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.x) != len(self.z) or self.x != sorted(self.x):
            raise ValueError("give x in rising order, and one z for each")
        return self

    def __call__(self, x: Array, y: Array) -> Array:
        return np.interp(x, self.x, self.z)


def _form(value: Any) -> str:
    if isinstance(value, Profile) or (isinstance(value, dict) and "z" in value):
        return "profile"
    return "plane" if isinstance(value, dict | Plane) else "depth"


_Interface = Annotated[
    Annotated[float, pydantic.Tag("depth")]
    | Annotated[Plane, pydantic.Tag("plane")]
    | Annotated[Profile, pydantic.Tag("profile")],
    pydantic.Discriminator(_form),
]


class Layers(flowcore.Parameters):
    shape: list[pydantic.PositiveInt] = Field(
        min_length=2, max_length=3, example=[201, 101], description="The nodes along [x, z] or [x, y, z]."
    )
    spacing: pydantic.PositiveFloat | list[pydantic.PositiveFloat] = Field(
        unit="m", example=10, description="The distance between nodes: one for all axes, or one each."
    )
    origin: float | list[float] = Field(0.0, unit="m", description="The position of the first node.")
    values: list[float] = Field(
        min_length=1, example=[1500, 2000, 3000], description="The value at the top of each layer, top first."
    )
    interfaces: list[_Interface] = Field(
        [],
        unit="m",
        example=[300, {"depth": 500, "dip": 10}],
        description="One fewer than the values. Each is a depth, { depth, dip } or { x = [...], z = [...] }.",
    )
    gradients: list[float] | None = Field(
        None, description="How much each layer's value grows for each metre below its top."
    )
    unit: str = Field("m/s", description='The unit of the values; "" for a ratio such as epsilon.')
    blend: bool = Field(True, description="Average the layers in the cells that an interface crosses.")

    @pydantic.model_validator(mode="after")
    def _check_counts(self) -> Self:
        layers, dimensions = len(self.values), len(self.shape)
        if len(self.interfaces) != layers - 1:
            raise ValueError(
                f"{layers} values need {layers - 1} interfaces, not {len(self.interfaces)}. "
                "Give only those between the layers"
            )
        if self.gradients is not None and len(self.gradients) != layers:
            raise ValueError(f"give one gradient for each of the {layers} values")
        for name in ("spacing", "origin"):
            if len(for_each_axis(getattr(self, name), dimensions)) != dimensions:
                raise ValueError(f"give one {name}, or one for each of the {dimensions} axes")
        if fault := size_fault(self.shape):
            raise ValueError(fault)
        if is_velocity(self.unit) and min(self.values) < 0:
            raise ValueError("a velocity cannot be negative. For another property, set `unit`")
        return self


@flowcore.module("grid.layers", scope="whole")
def layers(parameters: Layers, context: Context) -> Grid:
    """Build a layered 2-D or 3-D model of velocity or another property.

    An interface is one of:

        600                                       flat, at that depth
        { depth = 600, dip = 10 }                 a plane, at that depth at the grid's origin, or at x and y
                                                  if given; `azimuth` turns the dip from +x towards +y
        { x = [0, 800, 2000], z = [500, 700, 650] }   straight pieces, the same at every y

    Depth runs down. An interface that rises above an earlier one is cut off by it. Cells that an interface
    crosses take the layers' mean (of 1/v^2 for velocities, as in the wave equation), so that it reflects at
    its stated depth, and a dipping one does not scatter like a staircase.
    """
    require_room(parameters.shape, copies=1)
    with np.errstate(all="ignore"):
        grid = _layered(parameters, context)
    if not np.isfinite(grid.values).all():
        raise DataError(
            "The values or the gradients take the model out of range: a velocity must stay above zero."
        )
    context.report("range", [float(grid.values.min()), float(grid.values.max())], parameters.unit)
    return grid


def _layered(parameters: Layers, context: Context) -> Grid:
    dimensions = len(parameters.shape)
    spacing, origin = (for_each_axis(given, dimensions) for given in (parameters.spacing, parameters.origin))
    nodes = [
        first + step * np.arange(count)
        for first, step, count in zip(origin, spacing, parameters.shape, strict=True)
    ]
    if not np.isfinite(np.concatenate(nodes)).all():
        raise DataError("The grid's last node is beyond all numbers. Give `spacing` and `origin` in metres.")
    x, y, z = nodes if dimensions == 3 else (nodes[0], np.zeros(1), nodes[1])
    cell = (spacing[0], spacing[1] if dimensions == 3 else 0.0, spacing[-1])
    surfaces = [_surface(interface, x[0], y[0]) for interface in parameters.interfaces]
    _warn_of_hidden(surfaces, x, y, z, context)
    # A fluid's shear velocity is zero, which has no slowness to average.
    has_slowness = is_velocity(parameters.unit) and min(parameters.values) > 0
    model = fill_layers(
        (x, y, z),
        cell if parameters.blend else (0.0, 0.0, 0.0),
        surfaces,
        parameters.values,
        parameters.gradients or [0.0] * len(parameters.values),
        power=-2 if has_slowness else 1,
    )
    return Grid(model.reshape(parameters.shape), spacing=spacing, origin=origin, unit=parameters.unit)


def _surface(interface: float | Plane | Profile, x: float, y: float) -> Plane | Profile:
    """The interface as a function, with a plane anchored at (x, y) unless it says otherwise."""
    if isinstance(interface, Profile):
        return interface
    plane = interface if isinstance(interface, Plane) else Plane.model_validate({"depth": interface})
    return plane.model_copy(update={"x": x, "y": y} | plane.model_dump(include={"x", "y"}, exclude_none=True))


def _warn_of_hidden(surfaces: list[Plane | Profile], x: Array, y: Array, z: Array, context: Context) -> None:
    above: Any = -np.inf
    for number, surface in enumerate(surfaces, 1):
        depth = surface(x[:, None], y[[0, -1]])
        if (depth <= above).all():
            context.warn(
                f"Interface {number} is nowhere below the one before. Give depths, from the top down."
            )
        elif depth.min() > z[-1] or depth.max() < z[0]:
            context.warn(f"Interface {number} lies outside the grid's depths, {z[0]:g} to {z[-1]:g} m.")
        above = np.maximum(above, depth)
