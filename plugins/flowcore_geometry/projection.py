"""Longitudes and latitudes as metres on a map grid, through pyproj."""

from typing import Any

import numpy as np

from flowcore import DataError
from flowcore.toolkit import Array

WGS84 = "EPSG:4326"

# UTM is true to 0.1% in its zone, and national grids to about 0.3%.
_GREATEST_DISTORTION = 0.005


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise DataError(
            "Projecting degrees needs pyproj. Install it with: pip install 'flowcore[projection]'"
        ) from None
    return pyproj


def check_degrees(longitudes: Array, latitudes: Array) -> None:
    wrong = ~((np.abs(longitudes) <= 360) & (np.abs(latitudes) <= 90))
    if wrong.any():
        raise DataError(
            f"Longitude {longitudes[wrong][0]:.10g} and latitude {latitudes[wrong][0]:.10g} are no place on "
            "the Earth. Give decimal degrees, with the longitude first; metres need no projection."
        )


class Projection:
    """From degrees in the system `geographic` to metres in `crs`, by default the points' UTM zone.

    `longitudes` and `latitudes` are those of the survey's points.
    """

    def __init__(
        self, longitudes: Array, latitudes: Array, crs: str | None = None, geographic: str = WGS84
    ) -> None:
        check_degrees(longitudes, latitudes)
        # Averaged as directions, so that a survey across the 180th meridian has its centre there.
        centre = np.degrees(np.angle(np.exp(1j * np.radians(longitudes)).mean())), float(np.median(latitudes))
        source, self._target = _system(geographic), _system(crs or _utm_zone(*centre))
        if not source.is_geographic or source.axis_info[0].unit_name != "degree":
            raise DataError(
                f"'{geographic}' is {source.name}, which is not in degrees. Name one such as {WGS84}."
            )
        if not self._target.is_projected:
            raise DataError(
                f"'{crs}' is {self._target.name}, which is no map grid. Name one such as EPSG:32633."
            )
        try:
            self._transformer = _pyproj().Transformer.from_crs(source, self._target, always_xy=True)
        except _pyproj().exceptions.ProjError:
            raise DataError(f"pyproj knows no way from {source.name} to {self.name}. Name another.") from None

    @property
    def name(self) -> str:
        return f"{self._target.name} ({self._target.to_string()})"

    def __call__(self, longitudes: Array, latitudes: Array) -> tuple[Array, Array]:
        """Eastings and northings in metres, even where the grid is defined in feet."""
        check_degrees(longitudes, latitudes)
        places, numbers = np.unique(longitudes + 1j * latitudes, return_inverse=True)
        projected = np.array(self._transformer.transform(places.real.tolist(), places.imag.tolist()))
        if not np.isfinite(projected).all():
            raise DataError(
                f"Some points cannot be projected on {self.name}. Check them, or name another `crs`."
            )
        x, y = projected[:, numbers] * self._target.axis_info[0].unit_conversion_factor
        return x, y

    def doubts(self, longitudes: Array, latitudes: Array) -> list[str]:
        """What suggests that the grid does not suit these points."""
        places = np.unique(longitudes + 1j * latitudes)
        x, y = self(places.real, places.imag)
        worst = 0.0
        for azimuth in (0.0, 90.0):
            steps = np.full(len(places), azimuth).tolist(), [1.0] * len(places)
            east, north, _ = self._target.get_geod().fwd(places.real.tolist(), places.imag.tolist(), *steps)
            moved_x, moved_y = self(np.array(east), np.array(north))
            worst = max(worst, np.abs(np.hypot(moved_x - x, moved_y - y) - 1).max())
        if worst <= _GREATEST_DISTORTION:
            return []
        return [
            f"{self.name} changes distances here by up to {worst:.1%}. Name a `crs` made for this area, and "
            "check that no point is wrong and that longitude and latitude are not swapped."
        ]


def _system(name: str) -> Any:
    try:
        return _pyproj().CRS.from_user_input(name)
    except (_pyproj().exceptions.CRSError, ValueError):
        raise DataError(
            f"'{name}' is no coordinate system that pyproj knows. Give a code such as EPSG:32633."
        ) from None


def _utm_zone(longitude: float, latitude: float) -> str:
    """On WGS 84; beyond UTM's latitudes, the polar stereographic grid, which is numbered as zone 61."""
    zone = int((longitude + 180) // 6) % 60 + 1 if -80 <= latitude <= 84 else 61
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
