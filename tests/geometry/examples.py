from flowcore.testing import small_gather


def in_degrees():
    gather = small_gather(samples=100, interval=0.004)
    degrees = {f"{kind}_longitude": 16 + gather.headers[f"{kind}_x"] / 7e4 for kind in ("source", "receiver")}
    return gather.with_headers(**degrees, source_latitude=48.0, receiver_latitude=48.0)


def with_receiver_elevations():
    gather = small_gather(samples=100, interval=0.004)
    return gather.with_headers(receiver_z=100 + gather.headers["receiver_x"] / 50)


INPUTS = {
    "geometry.drape": lambda: {"traces": with_receiver_elevations()},
    "geometry.project": lambda: {"traces": in_degrees()},
}
