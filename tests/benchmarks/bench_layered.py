"""The layered kernel beside a vectorised numpy form, the gradient's cost, and a whole inversion."""

import sys
import tempfile

import numpy as np

import flowcore_layered as layered
from tests.benchmarks.harness import Figure, best_times, run_process
from tests.layered.cases import FLOWS, SIX_LAYERS, random_earth, relative_error

# Few enough points for numpy's temporary arrays to stay in the cache, where it is quickest.
POINTS = 4000


def product(m, n):
    return (
        m[0] * n[0] + m[1] * n[2],
        m[0] * n[1] + m[1] * n[3],
        m[2] * n[0] + m[3] * n[2],
        m[2] * n[1] + m[3] * n[3],
    )


def inverse(m):
    scale = 1 / (m[0] * m[3] - m[1] * m[2])
    return m[3] * scale, -m[1] * scale, -m[2] * scale, m[0] * scale


def numpy_spectra(earth, nu, p):
    """The same recursion on whole arrays, entry by entry, for a source in the top layer.

    It is the quickest numpy form we know: it skips the load below the source, and the series for thin layers.
    """
    relaxation, x = 1 / (1 + p * earth.tau), None
    for h, vp, vs, density, theta in earth.layers[::-1]:
        chi, k = 1 - theta * relaxation, (vs / vp) ** 2
        shear = p * p / (vs**2 * chi)
        a, b = np.sqrt(nu * nu + k * shear), np.sqrt(nu * nu + shear)
        s, mu = 1 / (a + k * b), density * vs**2 * chi
        q = (a + b) * s
        za, zb, zc = mu * q * a, mu * nu * (q - 2), mu * q * b
        if x is None:
            x = -za, zb, zb, -zc
            continue
        eb = np.exp(-b * h)
        c = q * (np.exp(-a * h) - eb) / shear
        down = eb - c * nu * nu, c * nu * b, -c * nu * a, eb + c * a * b
        reflection = product(
            inverse((za - x[0], zb - x[1], zb - x[2], zc - x[3])),
            (x[0] + za, x[1] - zb, x[2] - zb, x[3] + zc),
        )
        returning = product((down[0], -down[1], -down[2], down[3]), reflection)
        echo = product(returning, down)
        w = inverse((1 + echo[0], echo[1], echo[2], 1 + echo[3]))
        x = za * (1 - 2 * w[0]), zb - 2 * za * w[1], zb - 2 * zc * w[2], zc * (1 - 2 * w[3])
    above, below, slope = np.exp(-a * earth.source_depth), np.exp(-a * (h - earth.source_depth)), nu / a
    rising = (
        (returning[0] * slope + returning[1]) * below + slope * above,
        (returning[2] * slope + returning[3]) * below - above,
    )
    m = product(inverse(x), (za * w[0], za * w[1], zc * w[2], zc * w[3]))
    surface = m[0] * rising[0] + m[1] * rising[1], m[2] * rising[0] + m[3] * rising[1]
    return (np.array(surface) / (-2 * np.pi * density * vp**2 * chi)).T


def kernel_times(earth):
    """Seconds for the spectra, the gradient, the Jacobian and numpy's spectra, on one thread."""
    random = np.random.default_rng(0)
    nu, p = random.uniform(0, 0.5, POINTS), 4 + 1j * random.uniform(20, 250, POINTS)
    observed = numpy_spectra(earth, nu, p)
    assert relative_error(layered.spectra(earth, nu, p), observed) < 1e-8
    return best_times(
        lambda: layered.spectra(earth, nu, p),
        lambda: layered.misfit(earth, nu, p, observed),
        lambda: layered.jacobian(earth, nu, p),
        lambda: numpy_spectra(earth, nu, p),
        repeats=40,
    )


def measure():
    sixty = layered.Earth(random_earth(np.random.default_rng(0), 60).layers, source_depth=1)
    times = {6: kernel_times(SIX_LAYERS), 60: kernel_times(sixty)}
    for count, (forward, gradient, jacobian, peer) in times.items():
        ours = f"{forward * 1e3:.2f} ms"
        yield Figure(
            f"Spectra, {count} layers, {POINTS} points",
            ours,
            f"numpy {peer * 1e3:.1f} ms",
            f"{peer / forward:.1f} times as fast (target 5)",
        )
        yield Figure(
            f"Misfit and gradient, {count} layers",
            f"{gradient * 1e3:.2f} ms",
            f"spectra {ours}",
            f"{gradient / forward:.1f} solves (target 3)",
        )
        yield Figure(
            f"Jacobian of u and w, {count} layers",
            f"{jacobian * 1e3:.2f} ms",
            f"spectra {ours}",
            f"{jacobian / forward:.1f} solves",
        )
    few, many = times[6][1], times[60][1]
    yield Figure(
        "Gradient, 60 layers",
        f"{many * 1e3:.1f} ms",
        f"6 layers {few * 1e3:.1f} ms",
        f"{many / few:.1f} times the cost (linear is 10)",
    )

    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = run_process(
            [sys.executable, "-m", "flowcore", "run", FLOWS / "layered.toml", "--out", folder]
        )
    yield Figure(
        "Six-layer flow: model, invert and draw",
        f"{seconds:.1f} s",
        "",
        f"{seconds / 60:.0%} of the minute allowed",
    )
