"""Laying traces out on evenly spaced nodes, for transforms across them."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters
from flowcore.toolkit import Array, Expression, header_values

# With more nodes than this for each trace, the positions are not those of one spread.
_MOST_NODES_A_TRACE = 10

# Positions closer than this, in metres, differ only by rounding.
_SAME_PLACE = 1e-6


class Spread(NamedTuple):
    """The node of each trace, from 0, and the distance between nodes in metres."""

    nodes: Array
    spacing: float

    def section(self, samples: Array) -> Array:
        """The samples as (nodes, samples), with zeros where there is no trace."""
        section = np.zeros((self.nodes.max() + 1, samples.shape[1]), np.float32)
        section[self.nodes] = samples
        return section


def _usual_positions(headers: Headers, stacked: bool) -> Iterator[Array]:
    """Positions along the line that the headers offer, the likeliest first."""
    located = "source_x" in headers and "receiver_x" in headers
    if located and not stacked:
        # Ahead of the offset header, which files often round or give no sign.
        sources, receivers = headers.along_line()
        yield receivers - sources
    if "offset" in headers and not stacked:
        yield headers["offset"]
    if "cmp_x" in headers:
        x, y = headers["cmp_x"], headers.get("cmp_y", 0.0)
        centres = Headers(len(x), {"source_x": x, "source_y": y, "receiver_x": x, "receiver_y": y})
        yield centres.along_line()[0]
    if located:
        yield np.mean(headers.along_line(), axis=0)


def _spread_at(positions: Array) -> Spread | None:
    """The nodes nearest to two or more positions; None if traces share one or lie far too sparsely."""
    order = np.argsort(positions)
    steps = np.diff(positions[order])
    usual = np.quantile(steps, 0.5, method="lower")
    if usual < _SAME_PLACE:
        return None
    # Counted step by step, so that a slightly wrong spacing does not add up along the line.
    jumps = np.rint(steps / usual)
    if jumps.min() < 1 or jumps.sum() > _MOST_NODES_A_TRACE * len(positions):
        return None
    nodes = np.zeros(len(positions), np.int64)
    nodes[order[1:]] = np.cumsum(jumps)
    return Spread(nodes, float(steps.sum() / jumps.sum()))


class Positioned(Parameters):
    """How traces find their places along the line."""

    x: Expression | None = Field(
        None, description="A header or expression for the position in m; by default from the geometry."
    )
    spacing: float | None = Field(
        None, gt=0, description="Or take the traces in the order given, this far apart.", unit="m"
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.x and self.spacing:
            raise ValueError("give `x` or `spacing`, not both")
        return self

    def spread(self, headers: Headers, context: Context, *, stacked: bool = False) -> Spread:
        """The layout of two or more traces: a gather, or a `stacked` section."""
        if self.spacing:
            return Spread(np.arange(len(headers)), self.spacing)
        for positions in [header_values(headers, self.x)] if self.x else _usual_positions(headers, stacked):
            spread = _spread_at(positions)
            if spread is None:
                continue
            misplaced = positions / spread.spacing - spread.nodes
            if np.abs(misplaced - misplaced.mean()).max() > 0.3:
                context.warn(
                    "Unevenly spaced traces are taken as on the nearest even steps; steep dips suffer."
                )
            return spread
        remedy = "Stack them first" if stacked else "Check `by`"
        raise DataError(
            f"The headers do not give each of these {len(headers)} traces its own place on an evenly spaced "
            f"line. {remedy}, add the geometry, or give `x` or `spacing`."
        )
