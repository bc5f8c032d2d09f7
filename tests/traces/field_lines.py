"""The public field lines as raw shots with their geometry."""

from flowcore.testing import run_module


def _main(name, *inputs, **parameters):
    return run_module(name, *inputs, **parameters).main


def loma(folder):
    shots = _main("traces.select", _main("io.read", path=f"{folder}/loma/*.dat"), where="channel <= 60")
    placed = _main(
        "headers.set", shots, headers={"receiver_x": "channel - 0.5", "offset": "receiver_x - source_x"}
    )
    return _main("traces.stack", _main("traces.polarity", placed, where="record % 2 == 0"))


def _formikoj(folder, pattern):
    return _main(
        "geometry.formikoj", _main("io.read", path=f"{folder}/{pattern}"), path=f"{folder}/geometry.csv"
    )


def fontaines(folder):
    return _main(
        "geometry.tables",
        _main("io.read", path=f"{folder}/fontaines/*.seg2", start=-0.2),
        sources=f"{folder}/fontaines/shots.geo",
        receivers=f"{folder}/fontaines/receivers.geo",
        columns=["number", "x", "y", "z"],
        match="order",
    )


LINES = {
    "loma": loma,
    "danube": lambda folder: _formikoj(f"{folder}/danube", "*.sg2"),
    "csiro": lambda folder: _main("io.read", path=f"{folder}/csiro/*.sgy"),
    "fontaines": fontaines,
    "refrapy": lambda folder: _main("io.read", path=f"{folder}/refrapy/*.dat"),
    "soda-lakes": lambda folder: _formikoj(f"{folder}/soda-lakes", "*.sg2"),
    "wghs": lambda folder: _main("io.read", path=f"{folder}/wghs/*.dat"),
}
