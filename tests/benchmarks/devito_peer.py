"""The same propagation, migration and gradient in Devito, set up for speed as its documentation advises.

Fields have two time buffers and are updated in place, and loop blocking is autotuned before anything is
timed.
"""

import numpy as np
from devito import (
    Buffer,
    ConditionalDimension,
    Eq,
    Function,
    Grid,
    Operator,
    SparseTimeFunction,
    TimeFunction,
    configuration,
    sqrt,
)

configuration["language"] = "openmp"
configuration["log-level"] = "WARNING"


class Peer:
    """A medium with a sponge of `border` cells. Positions are in metres from the corner inside the sponge."""

    def __init__(self, velocity, spacing, border, space_order, step, steps):
        shape = tuple(count + 2 * border for count in velocity.shape)
        extent = tuple(spacing * (count - 1) for count in shape)
        self.grid = Grid(shape, extent, origin=(-border * spacing,) * len(shape), dtype=np.float32)
        self.border, self.space_order, self.step, self.steps = border, space_order, step, steps
        self._tuned = {}
        self.reach = self.property("reach", (velocity * step) ** 2)
        self.damping = 0
        if border:
            depths = [np.maximum(0, np.abs(np.arange(n) - (n - 1) / 2) - (n - 1) / 2 + border) for n in shape]
            self.damping = Function(name="damping", grid=self.grid, space_order=0)
            profile = sum((depth / border) ** 2 for depth in np.meshgrid(*depths, indexing="ij", sparse=True))
            self.damping.data[:] = profile * 5 * velocity.max() * step / (border * spacing)

    def property(self, name, values):
        function = Function(name=name, grid=self.grid, space_order=self.space_order)
        function.data[:] = np.pad(values, self.border, "edge")
        return function

    def field(self, name):
        return TimeFunction(
            name=name, grid=self.grid, time_order=2, space_order=self.space_order, save=Buffer(2)
        )

    def points(self, name, positions, values=0):
        points = SparseTimeFunction(name=name, grid=self.grid, npoint=len(positions), nt=self.steps)
        points.coordinates.data[:] = positions
        points.data[:] = values
        return points

    def update(self, field, laplacian, backwards=False):
        new, old = (field.backward, field.forward) if backwards else (field.forward, field.backward)
        return Eq(new, (2 * field - (1 - self.damping) * old + self.reach * laplacian) / (1 + self.damping))

    def tilted_laplacian(self, field, epsilon, delta, axis):
        """The equations that store the pure quasi-P flux less the gradient, and the operator on them."""
        stretch = self.property("stretch", 1 + 2 * epsilon)
        anellipticity = self.property("anellipticity", 4 * (epsilon - delta))
        axis = [self.property(f"axis{index}", component) for index, component in enumerate(axis)]
        names = [f"d{dimension.name}" for dimension in self.grid.dimensions]
        gradient = [getattr(field, name).evaluate for name in names]
        along = sum(one * other for one, other in zip(gradient, axis, strict=True))
        across = sum(component**2 for component in gradient) - along**2
        inverse = 1 / (stretch * across + along**2 + 1e-16)
        across_share, along_share = anellipticity * across * inverse, along**2 * inverse
        half = 0.5 / sqrt(1 - 2 * across_share * along_share)
        across_gain = stretch / 2 + (stretch - anellipticity * along_share) * half
        along_gain = 0.5 + (1 - across_share) * half
        fluxes = [
            Function(name=f"flux{name}", grid=self.grid, space_order=self.space_order) for name in names
        ]
        equations = [
            Eq(flux, (across_gain - 1) * component + (along_gain - across_gain) * along * direction)
            for flux, component, direction in zip(fluxes, gradient, axis, strict=True)
        ]
        return equations, field.laplace + sum(map(getattr, fluxes, names))

    def modelling(self, source, wavelet, receivers, anisotropy=None, order=2):
        """A function of the number of threads that gives the records (steps, receivers).

        Order 4 in time stores u + dt^2 L(u) / 12 first, which costs less than the nested stencil of
        Devito's OT4.
        """
        field = self.field("u")
        shot, records = self.points("shot", source, wavelet[:, None]), self.points("records", receivers)
        force = shot * self.reach / float(np.prod(self.grid.spacing))
        equations, laplacian = (
            self.tilted_laplacian(field, *anisotropy) if anisotropy else ([], field.laplace)
        )
        if order == 4:
            ahead = Function(name="ahead", grid=self.grid, space_order=self.space_order)
            equations = [Eq(ahead, field + self.reach * laplacian / 12), shot.inject(ahead, force / 6)]
            laplacian = ahead.laplace
        equations += [self.update(field, laplacian), shot.inject(field.forward, force)]
        operator = Operator([*equations, records.interpolate(field)])

        def run(threads):
            self._apply(operator, threads, field)
            return np.array(records.data)

        return run

    def migration(self, source, wavelet, receivers, traces, stride, gradient=False):
        """A function of the number of threads that images one shot, keeping every `stride`-th snapshot.

        For a `gradient`, the shot is recorded too, and what is sent back is the residual's second derivative.
        """
        forward, backward = self.field("u"), self.field("w")
        shot, echoes = self.points("shot", source, wavelet[:, None]), self.points("echoes", receivers, traces)
        records = self.points("records", receivers)
        sparse_time = ConditionalDimension("kept", parent=self.grid.time_dim, factor=stride)
        saved = self.steps // stride + 1
        snapshots = TimeFunction(
            name="snapshots", grid=self.grid, save=saved, time_dim=sparse_time, space_order=0
        )
        image, light = (Function(name=name, grid=self.grid, space_order=0) for name in ("image", "light"))
        down = Operator(
            [
                self.update(forward, forward.laplace),
                shot.inject(forward.forward, shot * self.reach),
                Eq(snapshots, forward),
                *([records.interpolate(forward)] if gradient else []),
            ]
        )
        up = Operator(
            [
                self.update(backward, backward.laplace, backwards=True),
                echoes.inject(backward.backward, echoes * self.reach),
                Eq(image, image + snapshots * backward),
                Eq(light, light + snapshots**2),
            ]
        )

        def run(threads):
            self._apply(down, threads, forward)
            if gradient:
                echoes.data[1:-1] = np.diff(np.asarray(records.data) - traces, 2, axis=0)
            self._apply(up, threads, backward, image, light)
            return np.array(image.data)

        return run

    def _apply(self, operator, threads, *starting_at_zero):
        names = [parameter.name for parameter in operator.parameters]
        settings = {name: threads for name in names if name.startswith("nthreads") and "nested" not in name}
        settings |= {"time_m": 0, "time_M": self.steps - 1}
        blocks = [name for name in names if name.endswith("_size") and "blk" in name]
        if blocks and (id(operator), threads) not in self._tuned:
            tuned = operator.arguments(autotune=("aggressive", "preemptive"), **settings)
            self._tuned[id(operator), threads] = {name: tuned[name] for name in blocks}
        for function in starting_at_zero:
            function.data[:] = 0
        operator.apply(**settings, **self._tuned.get((id(operator), threads), {}))
