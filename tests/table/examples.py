from flowcore import Table

PICKS = Table(
    {"record": 1, "channel": [1, 2], "source_x": 0.0, "offset": [10.0, 20.0], "time": [0.01, 0.02]},
    {"time": "s"},
)

INPUTS = {
    **{f"table.{name}": lambda: {"table": PICKS} for name in ("select", "set", "sort", "join")},
    "table.append": lambda: {"tables": PICKS},
}
