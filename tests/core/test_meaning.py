"""Mutes, units, the datum and components through the core, with modules that a third party might write."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import signal

import flowcore
from flowcore import Context, Gather, Grid, Headers, Table, Traces, call
from flowcore.errors import PluginError
from flowcore.testing import run_module, small_gather

LINE = small_gather(2, 6, 100, interval=0.01)
FIRST = np.tile([0.1, 0.2, 0.3], 4)
MUTED = LINE.with_live_span(FIRST)


def on_gathers(change, scope="traces", **options):
    def body(gather: Gather) -> Gather:
        return change(gather)

    return flowcore.module("mine.step", scope=scope, **options)(body)


def lazily(change):
    def body(traces: Traces) -> Traces:
        return traces.transformed(change)

    return flowcore.module("mine.lazy", scope="whole")(body)


def earlier(samples, rows=None):
    return np.pad(samples[:, 5:], [(0, 0), (0, 5)])


def test_a_live_span_includes_its_ends_and_travels_with_its_trace():
    gather = LINE.with_live_span(FIRST, 0.555)
    assert [edge[:3].tolist() for edge in gather.live_samples()] == [[10, 20, 30], [56] * 3]
    assert np.array_equal(gather.samples != 0, gather.live_mask())
    joined = Gather.concatenate([gather.take([2]), LINE.take([0])])
    assert joined.live_mask().sum(axis=1).tolist() == [26, 100]
    assert list(joined.headers) == list(LINE.headers)
    assert np.array_equal(pickle.loads(pickle.dumps(gather)).live_mask(), gather.live_mask())
    assert not LINE.with_live_span(0.5, 0.4).live_mask().any()
    assert not gather.with_live_span().headers.muted
    with pytest.raises(flowcore.DataError, match="no number"):
        LINE.with_live_span(np.nan)


@pytest.mark.parametrize(
    "module",
    [
        on_gathers(lambda gather: gather.with_samples(gather.samples + 1)),
        on_gathers(lambda gather: gather.with_samples(gather.samples + 1), "gather", by="channel"),
        on_gathers(lambda gather: gather.with_samples(gather.samples + 1), "whole"),
        on_gathers(lambda gather: Gather(gather.samples + 1, interval=0.01)),
        lazily(lambda samples, rows: samples + 1),
    ],
)
def test_a_filter_that_knows_nothing_of_mutes_keeps_them(module):
    outcome = run_module(module, MUTED)
    assert np.array_equal(outcome.main.samples, (LINE.samples + 1) * MUTED.live_mask())
    assert np.array_equal(outcome.main.headers.live_span()[0], FIRST)
    assert not outcome.warnings


def test_a_resampler_that_knows_nothing_of_mutes_keeps_their_times():
    finer = on_gathers(
        lambda gather: gather.with_samples(signal.resample(gather.samples, 200, axis=1), interval=0.005)
    )
    assert call(finer, MUTED).live_samples()[0][:3].tolist() == [20, 40, 60]


def test_a_shift_that_knows_nothing_of_mutes_loses_no_sample():
    shifted = call(on_gathers(lambda gather: gather.with_samples(earlier(gather.samples))), MUTED)
    assert np.array_equal(shifted.samples, earlier(MUTED.samples))
    assert shifted.live_samples()[0][:3].tolist() == [5, 15, 25]
    relabelled = call(on_gathers(lambda gather: gather.with_samples(gather.samples, start=-0.05)), MUTED)
    assert np.array_equal(relabelled.live_mask(), MUTED.live_mask())
    outcome = run_module(lazily(earlier), MUTED)
    assert np.array_equal(outcome.main.samples, earlier(MUTED.samples))
    assert "no longer taken as muted" in outcome.warnings[0]


def test_a_stack_or_a_transform_that_knows_nothing_of_mutes_loses_no_sample():
    stack = on_gathers(
        lambda gather: gather.take([-1]).with_samples(gather.samples.sum(0)), "gather", by="record"
    )
    stacked = call(stack, MUTED)
    assert np.allclose(stacked.samples, MUTED.samples.reshape(2, 6, 100).sum(1))
    assert stacked.live_samples()[0].tolist() == [10, 10]
    spectra = on_gathers(lambda gather: gather.with_samples(np.abs(np.fft.rfft(gather.samples))))
    assert call(spectra, MUTED).samples.all()


def test_mutes_and_notes_survive_the_cache_where_only_some_batches_have_them(bench, monkeypatch):
    monkeypatch.setattr("flowcore.data.traces.BATCH_BYTES", 8 * 4 * 50)
    code = """
@flowcore.module("probe.mute_one", scope="traces")
def mute_one(gather: Gather) -> Gather:
    gather = gather.with_headers(gather.headers.with_notes(origin="a line"))
    return gather.with_live_span(0.02) if gather.headers["record"][0] == 2 else gather
"""
    bench.plugin.write_text(bench.plugin.read_text() + code)
    bench.write(
        {"use": "probe.make"},
        {"use": "probe.mute_one"},
        {"id": "last", "use": "probe.centre", "by": "record"},
    )
    gather = bench.run()["last"].read()
    assert gather.live_mask().sum(axis=1)[::8].tolist() == [50, 40, 50, 50, 50, 50]
    assert gather.headers.notes == {"origin": "a line"}


@pytest.mark.parametrize(
    ("module", "parameters"),
    [
        ("traces.mute", {"velocity": 1.6}),
        ("traces.mute", {"delay": 70}),
        ("statics.datum", {"velocity": 2000, "datum": 40_000}),
    ],
)
def test_a_wrong_unit_that_leaves_nothing_is_named(module, parameters):
    try:
        said = run_module(module, LINE.with_headers(source_z=0, receiver_z=0), **parameters).warnings
    except flowcore.StepError as error:
        said = [str(error)]
    assert any("came out all zero" in text or "longer than the traces" in text for text in said)


def test_a_band_in_kilohertz_is_named():
    assert "in Hz?" in run_module("filter.bandpass", LINE, corners=[0.005, 0.01, 0.03, 0.04]).warnings[0]


@pytest.mark.parametrize("make", [on_gathers, lambda change: on_gathers(change, "whole")])
def test_silence_is_judged_over_the_whole_step_and_blamed_on_the_step_that_made_it(monkeypatch, make):
    monkeypatch.setattr("flowcore.data.traces.BATCH_BYTES", 400)

    def silencing(channels, gather):
        return gather.with_samples(gather.samples * (gather.headers["channel"] > channels)[:, None])

    assert not run_module(make(partial(silencing, 3)), LINE).warnings
    outcome = run_module(make(partial(silencing, 4)), LINE)
    assert [text[:46] for text in outcome.warnings] == ["67% of the live traces came out all zero. Chec"]
    assert not run_module(make(partial(silencing, 4)), outcome.main).warnings
    killing = make(lambda gather: silencing(6, gather).with_headers(dead=True))
    assert not run_module(killing, LINE).warnings


def spoil(row, samples, rows):
    return np.where((rows == row)[:, None], np.nan, samples)


def test_values_that_are_not_finite_are_named_with_their_step():
    infinite = on_gathers(
        lambda gather: gather.with_samples(np.where(gather.samples == LINE.samples[3, 3], np.inf, 1e30))
    )
    assert run_module(infinite, LINE).warnings[0].startswith("1 traces came out with NaN or infinity")
    assert not run_module(
        on_gathers(lambda gather: gather.with_samples(gather.samples * 1e30)), LINE
    ).warnings
    many = small_gather(100, 10, 4)
    for row in (0, 1):
        (warning,) = run_module(lazily(partial(spoil, row)), many).warnings
        assert "NaN or infinity" in warning
    assert "from mine.lazy" in warning


@flowcore.module("mine.units", scope="whole", units={"grid": "m/s", "table": {"time": "s", "slope": "ms"}})
def with_units(grid: Grid, table: Table, context: Context) -> Table:
    context.report("grid", [grid.values[0, 0], *grid.spacing, *grid.origin, grid.unit, *grid.axis_units])
    return table


def test_known_units_are_converted_for_a_module_that_needs_them():
    grid = Grid(np.full((2, 2), 1e4), spacing=[10, 1], origin=[100, 0], unit="ft/s", axis_units=["ft", "km"])
    units = {"time": "msec", "slope": "s", "sx": "feet", "other": "ms"}
    outcome = run_module(with_units, grid, Table(dict.fromkeys(units, 100.0), units))
    assert outcome.figures["grid"] == pytest.approx([3048, 3.048, 1000, 30.48, 0, "m/s", "m", "m"])
    assert [outcome.main[name][0] for name in units] == pytest.approx([0.1, 1e5, 30.48, 100])
    assert outcome.main.units == {"time": "s", "slope": "ms", "sx": "m", "other": "ms"}
    assert not outcome.warnings


def test_an_unknown_or_a_wrong_unit_is_named():
    grid = Grid(np.ones((2, 2)), spacing=1, unit="g/cc")
    outcome = run_module(
        with_units, grid, Table({"time": 5.0, "note": 1}, {"time": "ticks", "note": "tocks"})
    )
    assert [text.partition(", and")[0] for text in outcome.warnings] == [
        "The grid `grid` is in 'g/cc', another kind of quantity",
        "Column 'time' of `table` is in 'ticks', which is not known",
    ]
    assert (outcome.figures["grid"][0], outcome.main["time"][0]) == (1, 5)


def test_elevations_are_the_datum_where_there_is_one():
    surveyed = Headers(1, {"source_z": 50, "source_depth": 8, "receiver_z": 47})
    both = Headers.concatenate([surveyed, surveyed.with_columns(datum=0)])
    assert [values.tolist() for values in both.elevations()] == [[42, 0], [47, 0]]


THREE = LINE.with_headers(trid=np.tile([12, 13, 14], 4))


def test_components_come_together_unless_a_module_asks_otherwise():
    def count(gather):
        return gather.with_headers(fold=len(gather))

    assert set(call(on_gathers(count, "gather", by="record"), THREE).headers["fold"]) == {6}
    apart = call(on_gathers(count, "gather", by="record", components="apart"), THREE)
    assert set(apart.headers["fold"]) == {2}
    assert np.array_equal(apart.samples, THREE.samples)
    only_one = on_gathers(count, "whole", components="one")
    with pytest.raises(flowcore.StepError, match=r"several components \(vertical, inline, crossline\)"):
        call(only_one, THREE)
    assert (
        call(only_one, call("traces.select", THREE, where="component == inline")).headers["channel"][0] == 3
    )
    assert len(call(only_one, THREE.with_headers(dead=THREE.headers["trid"] > 12))) == 12


def test_a_whole_module_gets_each_component_with_its_own_rows_of_a_table():
    @flowcore.module("mine.sum", scope="whole", components="apart")
    def total(traces: Traces, table: Table, context: Context) -> Table:
        context.report("traces", len(traces))
        return Table({"sum": table["gain"] * traces.headers["channel"].sum()})

    outcome = run_module(total, THREE, Table({"component": [3, 2, 1], "gain": [100, 10, 1]}))
    assert outcome.main["component"].tolist() == [1, 2, 3]
    assert outcome.main["sum"].tolist() == [10, 180, 1400]
    assert outcome.figures["traces (crossline)"] == 4


@pytest.mark.parametrize(
    "options",
    [
        {"units": {"other": "m"}},
        {"components": "apart"},
        {"components": "all"},
        {"scope": "whole", "samples_only": True},
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(options):
    with pytest.raises(PluginError):
        on_gathers(lambda gather: gather, **options)
