"""Inspecting a survey shot by shot, for bursts and for bad and reversed channels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flowcore import Gather, Headers, Traces
from flowcore.toolkit import Array
from flowcore_traces.levels import Burst, Surroundings
from flowcore_traces.likeness import Links, chain, dominant_period, link_traces
from flowcore_traces.verdicts import Tally, Verdicts

Map = Callable[[Callable[..., Any], Iterable[Any]], Iterator[Any]]

# A shot with fewer live traces is not judged.
LEAST_TRACES = 5

# A single trace is weak at this many times the ratio at which it is strong, since one is often shadowed.
_WEAKER = 2.0

# A fault hides those beside it, so the survey is read again once it is mended, up to this many times in all.
_MOST_PASSES = 5

_SAMPLE_TRACES = 256


class Limits(NamedTuple):
    """The ratios of amplitude for a `burst` and a bad `level`, or None; and whether to mend `polarity`."""

    burst: float | None
    level: float | None
    polarity: bool


class _Shot(NamedTuple):
    """The `faults` of single traces by row, the `bursts`, and the `links` between the sound traces."""

    faults: dict[int, str]
    bursts: list[Burst]
    links: Links | None


@dataclass
class Findings:
    """`faults` names why each bad trace is bad, by row; `signs` is -1 for the reversed ones.

    `doubtful` has pairs of rows between which polarity changes, `judged` is the share of neighbouring
    stations that are alike enough to judge, and `unjudged` counts the traces of shots that are too small.
    """

    period: float
    signs: Array
    faults: dict[int, str] = field(default_factory=dict)
    bursts: list[Burst] = field(default_factory=list)
    doubtful: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    judged: float = 0.0
    unjudged: int = 0


def geometry(headers: Headers) -> tuple[Array, Array | None]:
    """The receivers' positions x + iy, and the sources' if they are known.

    With no coordinates, channel numbers stand in for positions, or else the traces' order.
    """
    if "receiver_x" in headers and "source_x" in headers:
        receivers, sources = (
            headers[f"{kind}_x"] + 1j * headers.get(f"{kind}_y", 0.0) for kind in ("receiver", "source")
        )
        if np.isfinite(receivers - sources).all() and (receivers != receivers[0]).any():
            return receivers, sources
    return headers.get("channel", np.arange(len(headers))) + 0j, None


def inspect(traces: Traces, limits: Limits, mapper: Map = map) -> Findings:
    """Find the faults of a survey. `mapper` may work in parallel."""
    headers, live = traces.headers, ~traces.headers["dead"]
    receivers, sources = geometry(headers)
    channels = headers.get("channel", 0)
    shots = [rows[live[rows]] for rows in headers.groups("shot")]
    large = [rows[chain(receivers[rows], channels[rows])] for rows in shots if len(rows) >= LEAST_TRACES]
    sample = np.flatnonzero(live)[:: live.sum() // _SAMPLE_TRACES + 1]
    findings = Findings(dominant_period(traces.read(sample).samples), np.ones(len(traces), np.int8))
    findings.unjudged = int(live.sum()) - sum(map(len, large))

    keys = [np.unique(receivers.round(2), return_inverse=True)[1]]
    # Where the spread rolls, a fault of the recorder moves with it.
    if np.ptp(channels) and len(np.unique(keys[0] + 1j * channels)) > 2 * (keys[0].max() + 1):
        keys.append(np.unique(channels, return_inverse=True)[1])
    judge = _Judge(keys, limits, np.ones(len(traces), np.int8), np.zeros(len(traces), bool))
    for passes_left in reversed(range(_MOST_PASSES)):
        look = partial(_inspect_shot, traces.bare(), receivers, sources, judge.signs, findings.period, limits)
        tallies = [Tally(key) for key in keys]
        findings.faults, findings.bursts = {}, []
        for number, shot in enumerate(mapper(look, [rows[~judge.incoherent[rows]] for rows in large])):
            findings.faults |= shot.faults
            findings.bursts += shot.bursts
            for tally in tallies if shot.links else []:
                tally.add(shot.links, number % 2)
        verdicts = [tally.verdicts() for tally in tallies]
        if not judge.act(verdicts, may_try=passes_left > 0):
            break
    findings.signs, findings.judged = judge.signs, verdicts[0].judged
    findings.doubtful = np.unique(keys[0], return_index=True)[1][verdicts[0].doubtful]
    findings.faults |= dict.fromkeys(np.flatnonzero(judge.incoherent & live).tolist(), "incoherent")
    findings.bursts = [burst for burst in findings.bursts if burst.row not in findings.faults]
    return findings


@dataclass
class _Judge:
    """Acts on verdicts from pass to pass. Each of `keys` numbers the traces' channels in one way.

    A channel that looks reversed is turned over on trial, and turned back unless the next pass confirms it.
    """

    keys: list[Array]
    limits: Limits
    signs: Array
    incoherent: Array
    on_trial: tuple[int, Array] | None = None
    tried: set[tuple[int, int]] = field(default_factory=set)

    def act(self, verdicts: list[Verdicts], *, may_try: bool) -> bool:
        """Act on one kind of verdict, since a fault makes its neighbours look odd too. True if it did."""
        if self.on_trial:
            (index, channels), self.on_trial = self.on_trial, None
            if self._turn(index, np.setdiff1d(channels, verdicts[index].confirmed)):
                return True
        for index, verdict in enumerate(verdicts if self.limits.polarity and may_try else []):
            channels = np.array([number for number in verdict.reversed if (index, number) not in self.tried])
            if self._turn(index, channels):
                self.on_trial = index, channels
                self.tried |= {(index, number) for number in channels}
                return True
        for key, verdict in zip(self.keys, verdicts, strict=True):
            if self.limits.level and len(verdict.incoherent):
                self.incoherent |= np.isin(key, verdict.incoherent)
                return True
        return False

    def _turn(self, index: int, channels: Array) -> bool:
        self.signs = np.where(np.isin(self.keys[index], channels), -self.signs, self.signs)
        return len(channels) > 0


def centred(gather: Gather) -> Array:
    """The samples less the mean of the live ones."""
    kept = gather.live_mask()
    means = gather.samples.sum(axis=1, dtype=np.float64) / np.maximum(kept.sum(axis=1), 1)
    return (gather.samples - means[:, None].astype(np.float32)) * kept


def _inspect_shot(
    traces: Traces,
    receivers: Array,
    sources: Array | None,
    signs: Array,
    period: float,
    limits: Limits,
    rows: Array,
) -> _Shot:
    gather = traces.read(rows)
    samples, kept = centred(gather) * signs[rows, None], gather.live_mask()
    broken = ~np.isfinite(samples).all(axis=1)
    flat = np.abs(samples).max(axis=1) <= 1e-6 * np.abs(gather.samples).max(axis=1)
    # A trace that is muted throughout is not at fault.
    empty = broken | flat
    faults = dict.fromkeys(rows[empty & (kept.sum(axis=1) > period)].tolist(), "flat") if limits.level else {}
    rows, samples, kept = rows[~empty], samples[~empty], kept[~empty]
    if len(rows) < LEAST_TRACES:
        return _Shot(faults, [], None)
    scale = np.abs(samples).max()
    samples /= scale
    positions = receivers[rows]
    # With no geometry, the source is taken to be beside the strongest part of the spread.
    source = _loudest(samples, positions) if sources is None else sources[rows]
    surroundings = Surroundings(kept, positions, np.abs(positions - source), period)
    bursts = surroundings.bursts(samples, limits.burst) if limits.burst else []
    for burst in bursts:
        samples[burst.row, burst.first : burst.first + len(burst.noise)] -= burst.noise
    sound = np.ones(len(rows), bool)
    if limits.level:
        strength, weakness = surroundings.levels(samples)
        for name, bad in (("strong", strength > limits.level), ("weak", weakness > _WEAKER * limits.level)):
            faults |= dict.fromkeys(rows[bad].tolist(), name)
            sound &= ~bad
    bursts = [Burst(int(rows[row]), first, noise * scale * signs[rows[row]]) for row, first, noise in bursts]
    if sound.sum() < LEAST_TRACES:
        return _Shot(faults, bursts, None)
    links = link_traces(samples[sound], positions[sound], (positions - source)[sound], period)
    return _Shot(faults, bursts, links._replace(rows=rows[sound][links.rows]))


def _loudest(samples: Array, positions: Array) -> Array:
    """The middle of the three traces in a row whose weakest is the strongest, or the end that they touch."""
    energies = np.pad(np.square(samples).sum(axis=1), 1, mode="edge")
    return positions[np.argmax(np.min([energies[:-2], energies[1:-1], energies[2:]], axis=0)), None]
