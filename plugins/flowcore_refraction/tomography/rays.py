"""Rays: followed down the gradient of the eikonal times, then bent to the least time.

A ray is a run of rows in `points`, shaped (points, 3), from the receiver to the source; ray n has the rows
from `starts[n]` up to `starts[n + 1]`. Positions are in metres from the grid's first node, with z down.
Velocity is linear between nodes. A 2-D grid has one node of y, and is the same at every y.
"""

import numpy as np

from flowcore import kernel
from flowcore.toolkit import Array

_OPTIONS = {"fastmath": True, "error_model": "numpy"}
# The step of a ray that is followed, in cells.
_STEP = 0.7


@kernel(**_OPTIONS)
def _cell(position: float, count: int) -> tuple[np.uint32, np.uint32, float]:
    """The nodes on either side of a position, which is counted in nodes, and the second one's share."""
    position = min(max(position, 0.0), count - 1.0)
    first = max(min(int(position), count - 2), 0)
    # Unsigned indices spare the compiled loops a test for counting from the end.
    return np.uint32(first), np.uint32(min(first + 1, count - 1)), position - first


@kernel(forceinline=True, **_OPTIONS)
def _sample(values: Array, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The value at a position that is counted in nodes, and its change over one cell in x, y and z."""
    i, right, u = _cell(x, values.shape[0])
    k, below, w = _cell(z, values.shape[2])
    j, back, v = _cell(y, values.shape[1])
    a, b, c, d = values[i, j, k], values[i, j, below], values[right, j, k], values[right, j, below]
    across = 0.0
    if back > j:
        da, db = values[i, back, k] - a, values[i, back, below] - b
        dc, dd = values[right, back, k] - c, values[right, back, below] - d
        across = (1 - u) * (da + w * (db - da)) + u * (dc + w * (dd - dc))
        a, b, c, d = a + v * da, b + v * db, c + v * dc, d + v * dd
    near, far = a + w * (b - a), c + w * (d - c)
    return near + u * (far - near), far - near, across, (1 - u) * (b - a) + u * (d - c)


@kernel(**_OPTIONS)
def follow(
    gradient: Array, corner: Array, spacing: Array, source: Array, receivers: Array, starts: Array
) -> Array:
    """The `points` of rays from `receivers` down the `gradient` of the times, whose first node is `corner`.

    Points are spread half by length and half by time, so that they crowd in slow ground, where rays bend
    most.
    """
    points = np.empty((starts[-1], 3))
    shape, flat = gradient.shape, gradient.shape[1] == 1
    path = np.empty((6 * (shape[0] + shape[1] + shape[2]), 3))
    lengths, times, slope = np.zeros(len(path)), np.zeros(len(path)), np.zeros(3)
    for ray in range(len(receivers)):
        for axis in range(3):
            path[0, axis] = receivers[ray, axis]
        last, arrived = 0, False
        while not arrived:
            i, right, u = _cell((path[last, 0] - corner[0]) / spacing[0], shape[0])
            j, back, v = _cell((path[last, 1] - corner[1]) / spacing[1], shape[1])
            k, below, w = _cell((path[last, 2] - corner[2]) / spacing[2], shape[2])
            steepest, remaining = 1e-30, 0.0
            for axis in range(3):
                slope[axis] = 0.0
                if axis == 1 and flat:
                    continue
                for row, share in ((j, 1 - v), (back, v)):
                    if share > 0:
                        near = (1 - w) * gradient[i, row, k, axis] + w * gradient[i, row, below, axis]
                        far = (1 - w) * gradient[right, row, k, axis] + w * gradient[right, row, below, axis]
                        slope[axis] += share * (near + u * (far - near))
                steepest = max(steepest, abs(slope[axis]) / spacing[axis])
                remaining = max(remaining, abs(source[axis] - path[last, axis]) / spacing[axis])
            arrived = remaining <= 1 or last == len(path) - 2
            square = 1e-24
            for axis in range(3):
                step = source[axis] - path[last, axis] if arrived else -_STEP * slope[axis] / steepest
                path[last + 1, axis] = path[last, axis] + step
                square += 0.0 if axis == 1 and flat else step**2
            slowness = np.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2) + 1e-12
            lengths[last + 1] = lengths[last] + np.sqrt(square)
            times[last + 1] = times[last] + np.sqrt(square) * slowness
            last += 1

        for row in range(last + 1):
            times[row] = (times[row] / times[last] + lengths[row] / lengths[last]) / 2
        first, legs, row = starts[ray], starts[ray + 1] - starts[ray] - 1, 0
        for point in range(legs + 1):
            while row < last - 1 and times[row + 1] < point / legs:
                row += 1
            share = min((point / legs - times[row]) / (times[row + 1] - times[row] + 1e-30), 1.0)
            for axis in range(3):
                points[first + point, axis] = path[row, axis] + share * (
                    path[row + 1, axis] - path[row, axis]
                )
            if flat:
                gone = (lengths[row] + share * (lengths[row + 1] - lengths[row])) / lengths[last]
                points[first + point, 1] = receivers[ray, 1] + gone * (source[1] - receivers[ray, 1])
        for axis in range(3):
            points[first + legs, axis] = source[axis]
    return points


# A ray being bent has a row for each point. These are its columns: the position, the derivative of the ray's
# time by it, the velocity's gradient nearby, the velocity, the ground's depth, and the next leg's time and
# tension (its time over its length squared).
_PULL, _SLOPE, _VELOCITY, _CEILING, _TIME, _TENSION, _COLUMNS = 3, 6, 9, 10, 11, 12, 13


@kernel(**_OPTIONS)
def _measure(ray: Array, count: int, velocity: Array, ground: Array, spacing: Array) -> float:
    """Keep the ray's points in the ground, fill in its other columns, and give its time (Simpson's rule)."""
    sx, sy, sz = 1 / spacing[0], 1 / spacing[1], 1 / spacing[2]
    last, floor = count - 1, (velocity.shape[2] - 1) * spacing[2]
    # The grid cuts the corners of the ground, so a station on a crest stands a little above it.
    head = min(ray[0, 2] - _sample(ground, ray[0, 0] * sx, ray[0, 1] * sy, 0.0)[0], 0.0)
    tail = min(ray[last, 2] - _sample(ground, ray[last, 0] * sx, ray[last, 1] * sy, 0.0)[0], 0.0)
    total, s0, gx0, gy0, gz0 = 0.0, 0.0, 0.0, 0.0, 0.0
    for point in range(count):
        if 0 < point < last:
            ceiling = _sample(ground, ray[point, 0] * sx, ray[point, 1] * sy, 0.0)[0]
            ray[point, _CEILING] = ceiling + head + (tail - head) * point / last
            ray[point, 2] = min(max(ray[point, 2], ray[point, _CEILING]), floor)
        x, y, z = ray[point, 0], ray[point, 1], ray[point, 2]
        speed, gx1, gy1, gz1 = _sample(velocity, x * sx, y * sy, z * sz)
        s1, ray[point, _VELOCITY] = 1 / speed, speed
        if point:
            before = point - 1
            dx, dy, dz = x - ray[before, 0], y - ray[before, 1], z - ray[before, 2]
            speed, gx, gy, gz = _sample(velocity, (x - dx / 2) * sx, (y - dy / 2) * sy, (z - dz / 2) * sz)
            length, s = np.sqrt(dx**2 + dy**2 + dz**2) + 1e-12, 1 / speed
            mean = (s0 + 4 * s + s1) / 6
            tension = mean / length
            ray[before, _TIME], ray[before, _TENSION] = mean * length, tension
            total += mean * length
            before_share, own_share, middle_share = length / 6 * s0**2, length / 6 * s1**2, length / 3 * s**2
            for axis in range(3):
                step, scale = (dx, sx) if axis == 0 else (dy, sy) if axis == 1 else (dz, sz)
                g0, g, g1 = (gx0, gx, gx1) if axis == 0 else (gy0, gy, gy1) if axis == 1 else (gz0, gz, gz1)
                ray[before, _PULL + axis] -= tension * step + scale * (before_share * g0 + middle_share * g)
                ray[point, _PULL + axis] = tension * step - scale * (own_share * g1 + middle_share * g)
                ray[before, _SLOPE + axis] += g * scale / 3
                ray[point, _SLOPE + axis] = (g + g1) * scale / 3
        s0, gx0, gy0, gz0 = s1, gx1, gy1, gz1
    return total


@kernel(**_OPTIONS)
def bend(
    points: Array, starts: Array, velocity: Array, ground: Array, spacing: Array, tolerance: float, tries: int
) -> Array:
    """Move `points` to the least time, in place, and give the time of the leg that starts at each.

    `ground`, shaped (x, y, 1), is the depth above which no ray goes. By Fermat's principle a displacement q
    across the ray changes its time T by

        sum of q dT/dq + 1/2 integral of (q'^2 / v - q^2 v_qq / v^2) dl,

    so Newton's step is a tridiagonal solve. The curvature v_qq, a spike at an interface, is learnt from the
    steps already tried. A ray is done when a step would gain under `tolerance` of its time, or after `tries`.
    """
    legs = np.zeros(len(points))
    most = 2
    for number in range(len(starts) - 1):
        most = max(most, starts[number + 1] - starts[number])
    ray, trial = np.zeros((most, _COLUMNS)), np.zeros((most, _COLUMNS))
    normals, moves, stiffness = np.zeros((2, most, 3)), np.zeros((2, most)), np.zeros((2, most))
    ratios, floor = np.zeros(most), (velocity.shape[2] - 1) * spacing[2]
    for number in range(len(starts) - 1):
        first, count = starts[number], starts[number + 1] - starts[number]
        last, reach = count - 1, min(max(count // 8, 1), 8)
        for point in range(count):
            stiffness[0, point], stiffness[1, point] = 0.0, 0.0
            for axis in range(3):
                ray[point, axis] = trial[point, axis] = points[first + point, axis]
        east, north = ray[last, 0] - ray[0, 0], ray[last, 1] - ray[0, 1]
        ways = 2 if velocity.shape[1] > 1 or abs(north) > 0.01 * abs(east) else 1
        offset = np.sqrt(east**2 + north**2)
        east, north = (east / offset, north / offset) if offset > 1e-9 else (1.0, 0.0)
        time, damping = _measure(ray, count, velocity, ground, spacing), 1.0

        for _ in range(tries if time > 1e-9 else 0):
            gain = 0.0
            for way in range(ways):
                moves[way, 0], moves[way, last], ratios[0] = 0.0, 0.0, 0.0
                for point in range(1, last):
                    # One normal lies in the vertical plane of the stations, and the other across it.
                    nx, ny, nz = -north, east, 0.0
                    if way == 0:
                        # Taken over a stretch, the normals at a corner do not cross and tangle the ray.
                        back, on = max(point - reach, 0), min(point + reach, last)
                        run = (ray[on, 0] - ray[back, 0]) * east + (ray[on, 1] - ray[back, 1]) * north
                        drop = ray[on, 2] - ray[back, 2]
                        scale = 1 / np.sqrt(run**2 + drop**2 + 1e-24)
                        nx, ny, nz = -drop * east * scale, -drop * north * scale, run * scale
                    normals[way, point, 0], normals[way, point, 1], normals[way, point, 2] = nx, ny, nz
                    push = -(ray[point, _PULL] * nx + ray[point, _PULL + 1] * ny + ray[point, _PULL + 2] * nz)
                    behind, ahead = ray[point - 1, _TENSION], ray[point, _TENSION]
                    pivot = 1 / (behind * (1 - ratios[point - 1]) + ahead + stiffness[way, point])
                    if (push * nz < 0 and ray[point, 2] <= ray[point, _CEILING]) or (
                        push * nz > 0 and ray[point, 2] >= floor
                    ):
                        pivot = 0.0
                    push += behind * moves[way, point - 1]
                    ratios[point], moves[way, point] = ahead * pivot, push * pivot
                    gain += push**2 * pivot / 2
                for point in range(last - 1, 0, -1):
                    moves[way, point] += ratios[point] * moves[way, point + 1]
            if damping * gain < tolerance * time:
                break

            for point in range(1, last):
                for axis in range(3):
                    trial[point, axis] = ray[point, axis]
                    for way in range(ways):
                        trial[point, axis] += damping * moves[way, point] * normals[way, point, axis]
            tried = _measure(trial, count, velocity, ground, spacing)
            better = tried < time
            for way in range(ways):
                for point in range(1, last):
                    change = 0.0
                    for axis in range(3):
                        change += (ray[point, _SLOPE + axis] - trial[point, _SLOPE + axis]) * normals[
                            way, point, axis
                        ]
                    move = damping * moves[way, point]
                    weight = (ray[point - 1, _TIME] + ray[point, _TIME]) / (2 * ray[point, _VELOCITY])
                    learnt = weight * change * move / (move**2 + (0.01 * spacing[2]) ** 2)
                    stiffness[way, point] = max(learnt, stiffness[way, point] * (0.4 if better else 1.0))
            if better:
                ray, trial, time, damping = trial, ray, tried, min(2 * damping, 1.0)
            else:
                damping /= 2

        for point in range(count):
            legs[first + point] = ray[point, _TIME] if point < last else 0.0
            for axis in range(3):
                points[first + point, axis] = ray[point, axis]
    return legs


@kernel(**_OPTIONS)
def sensitivities(
    points: Array, starts: Array, legs: Array, ground: Array, spacing: Array, cells: Array, shape: Array
) -> tuple[Array, Array, Array]:
    """Each ray's time, shared among the nodes of a `mesh.Mesh`: values, columns and row starts (CSR).

    With m the logarithm of velocity and p_j node j's linear weight, dT/dm_j = -(integral of p_j dT).
    `cells` has the mesh's spacing in x and y, its first layer's thickness, and the layers' growth.
    """
    sums = np.zeros(shape[0] * shape[1] * shape[2])
    touched = np.empty(len(sums), np.int32)
    values, columns = np.empty(4 * len(points), np.float32), np.empty(4 * len(points), np.int32)
    rows = np.zeros(len(starts), np.int32)
    stretch, per_level = (cells[3] - 1) / cells[2], 1 / np.log(cells[3])
    for ray in range(len(starts) - 1):
        count, x0, y0, z0 = 0, 0.0, 0.0, 0.0
        for point in range(starts[ray], starts[ray + 1]):
            x, y = points[point, 0], points[point, 1]
            depth = points[point, 2] - _sample(ground, x / spacing[0], y / spacing[1], 0.0)[0]
            x1, y1 = x / cells[0], y / cells[1] if shape[1] > 1 else 0.0
            z1 = np.log(1 + stretch * max(depth, 0.0)) * per_level
            parts = int(1.2 * max(abs(x1 - x0), abs(y1 - y0), abs(z1 - z0))) + 1 if point > starts[ray] else 0
            for part in range(parts):
                gone = (part + 0.5) / parts
                i, right, u = _cell(x0 + gone * (x1 - x0), shape[0])
                j, back, v = _cell(y0 + gone * (y1 - y0), shape[1])
                k, below, w = _cell(z0 + gone * (z1 - z0), shape[2])
                for corner in range(8 if back > j else 4):
                    share = (w if corner & 1 else 1 - w) * (u if corner & 2 else 1 - u)
                    share *= (v if corner & 4 else 1 - v) * legs[point - 1] / parts
                    column = (right if corner & 2 else i) * shape[1] + (back if corner & 4 else j)
                    node = column * shape[2] + (below if corner & 1 else k)
                    if share > 0 and sums[node] == 0:
                        touched[count] = node
                        count += 1
                    sums[node] += share
            x0, y0, z0 = x1, y1, z1

        rows[ray + 1] = rows[ray] + count
        while rows[ray + 1] > len(values):
            values, columns = np.concatenate((values, values)), np.concatenate((columns, columns))
        for entry in range(count):
            node = touched[entry]
            values[rows[ray] + entry], columns[rows[ray] + entry] = sums[node], node
            sums[node] = 0.0
    return values[: rows[-1]].copy(), columns[: rows[-1]].copy(), rows
