"""Spectra and their derivatives, against the oracle and closed forms."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import flowcore_layered as layered
from flowcore import DataError
from flowcore_layered import Earth
from tests.layered import cases, oracle
from tests.layered.cases import SIX_LAYERS, relative_error, spectrum_error


def test_the_oracle_takes_matrix_exponentials():
    with mpmath.workdps(60):
        matrix, *_ = oracle.system(*map(mpmath.mpf, (2000, 900, 2100, 0.1, 0.01, 0.05)), mpmath.mpc(3, 80))
        expected = np.array(mpmath.expm(mpmath.matrix(matrix.tolist()) * 30).tolist())
        assert np.abs(oracle.exponential(matrix, 30) / expected - 1).max() < 1e-35


def test_random_earths():
    assert max(cases.random_spectrum_errors(60)) < 1e-11


@pytest.mark.parametrize("nu_times_depth", [5, 100, 400, 3000])
def test_a_stack_too_thick_for_propagator_matrices(nu_times_depth):
    layers = SIX_LAYERS.layers * [5, 1, 1, 1, 1]
    assert spectrum_error(Earth(layers, 10), nu_times_depth / 1000, 2 + 150j) < 1e-11


def test_two_hundred_layers():
    assert (
        spectrum_error(cases.random_earth(np.random.default_rng(3), 200, thickest=5), 0.08, 3 + 120j) < 1e-11
    )


@pytest.mark.parametrize(("nu", "p"), [(0.0, 3 + 60j), (0.1, 1e-7 + 1e-7j), (0.3, 5.0), (0.2, 1e-4 + 100j)])
def test_awkward_points(nu, p):
    elastic = Earth(SIX_LAYERS.layers * [1, 1, 1, 1, 0], 70)
    assert spectrum_error(elastic, nu, p) < 1e-11


def test_few_digits_are_lost_on_an_undamped_branch_point():
    # Here the top layer's up-going and down-going S waves are all but the same wave.
    assert spectrum_error(Earth(SIX_LAYERS.layers * [1, 1, 1, 1, 0], 70), 0.2, 1e-9 + 100j) < 1e-9


def test_a_source_on_an_interface_is_in_the_lower_layer():
    assert spectrum_error(Earth(SIX_LAYERS.layers, 50), 0.05, 4 + 90j) < 1e-11


def test_a_force_on_the_surface():
    earth, point = Earth(SIX_LAYERS.layers[[0, 1, 5]], 0, force=True), (0.1, 3 + 80j)
    assert spectrum_error(earth, *point) < 1e-11
    expected = oracle.jacobian(earth, *point) * earth.parameters
    for method in ("adjoint", "tangent"):
        assert (
            relative_error(layered.jacobian(earth, *point, method=method) * earth.parameters, expected)
            < 1e-10
        )


def test_jacobians_of_random_earths():
    assert cases.random_jacobian_errors(3).max() < 1e-10


@pytest.mark.parametrize("cuts", [[], [7, 30, 100, 11]])
def test_half_space(cuts):
    vp, vs, density, theta, depth = 2000, 1000, 2000, 0.05, 60
    earth = Earth([[thickness, vp, vs, density, theta] for thickness in [*cuts, 0]], depth)
    nu, p = np.linspace(0, 20 / depth, 41)[:, None], 2 + 1j * np.linspace(100, 600, 11)
    softening = 1 - theta / (1 + p * earth.tau)
    shear = p**2 / (vs**2 * softening)
    a, b = np.sqrt(nu**2 + shear * (vs / vp) ** 2), np.sqrt(nu**2 + shear)
    rayleigh = (nu**2 + b**2) ** 2 - 4 * nu**2 * a * b
    common = shear * np.exp(-a * depth) / (2 * np.pi * density * vp**2 * softening * rayleigh)
    expected = np.stack([2 * nu * b * common, -(nu**2 + b**2) * common], axis=-1)
    errors = np.abs(layered.spectra(earth, nu, p) - expected).max(axis=-1) / np.abs(expected).max(axis=-1)
    assert errors.max() < 1e-12


def test_static_half_space_is_mogis_solution():
    vp, vs, density, depth, offsets = 2000, 1000, 2000, 50, np.array([0, 20, 50, 120])
    nodes, weights = special.roots_legendre(200)
    nu, weights = (nodes + 1) * 20 / depth, weights * 20 / depth
    u, w = layered.spectra(Earth([[0, vp, vs, density, 0]], depth), nu, 0).T * nu * weights
    found = np.array([special.j1(np.outer(offsets, nu)) @ u, special.j0(np.outer(offsets, nu)) @ w])
    size = 2 * np.pi * density * (vp**2 - vs**2) * np.hypot(offsets, depth) ** 3
    assert relative_error(found, np.array([offsets / size, -depth / size])) < 1e-10


@pytest.mark.parametrize("method", ["adjoint", "tangent"])
def test_misfit_and_gradient(method):
    earth, random = Earth(SIX_LAYERS.layers[[0, 1, 5]], 35), np.random.default_rng(4)
    nu, p = np.array([0.0, 0.04, 0.15]), np.array([3 + 60j, 5 + 90j, 2 + 40j])
    exact = np.array([oracle.spectrum(earth, *point) for point in zip(nu, p, strict=True)])
    slopes = np.array([oracle.jacobian(earth, *point) for point in zip(nu, p, strict=True)])
    observed, weight = exact * (1.1 + 0.2j), random.uniform(1e19, 1e20, (3, 2))
    value, gradient = layered.misfit(earth, nu, p, observed, weight, method=method)
    expected = 2 * np.einsum("nc,ncm->m", weight * (exact - observed).conj(), slopes).real
    assert value == pytest.approx(np.sum(weight * np.abs(exact - observed) ** 2), rel=1e-11)
    assert relative_error(gradient * earth.parameters, expected * earth.parameters) < 1e-10


def test_batches_and_workers_change_nothing():
    nu, p = np.linspace(0, 0.4, 3001), np.array([[3 + 40j], [3 + 90j], [5 + 200j], [1 + 10j]])

    def everything(workers):
        values = layered.spectra(SIX_LAYERS, nu, p, workers=workers)
        misfit = layered.misfit(SIX_LAYERS, nu, p, 0 * values, workers=workers)
        return values, layered.jacobian(SIX_LAYERS, nu, p, workers=workers), *misfit

    values, slopes, _, gradient = alone = everything(1)
    assert all(np.array_equal(one, other) for one, other in zip(alone, everything(3), strict=True))
    assert np.array_equal(values[3, 2999], layered.spectra(SIX_LAYERS, nu[2999], p[3, 0]))
    np.testing.assert_allclose(gradient, 2 * np.einsum("fnc,fncm->m", values.conj(), slopes).real, rtol=1e-9)


def _decades(least, greatest):
    return st.floats(least, greatest).map(lambda power: 10.0**power)


@given(
    rows=st.lists(
        st.tuples(
            _decades(-3, 6), st.floats(1.156, 50), _decades(1.3, 4), _decades(2, 4.2), st.floats(0, 0.99)
        ),
        min_size=1,
        max_size=5,
    ),
    depth=_decades(-2, 5),
)
def test_no_physical_earth_gives_nan(rows, depth):
    layers = np.array(rows)
    layers[:, 1] *= layers[:, 2]
    layers[-1, 0] = 0
    nu, p = (
        np.array([0, 1e-8, 1e-2, 1, 1e4])[:, None],
        np.array([1e-8, 1e-6 + 1j, 3 + 300j, 1e-3 - 1e5j, 1e5]),
    )
    assert np.isfinite(layered.spectra(Earth(layers, depth), nu, p)).all()
    assert np.isfinite(layered.jacobian(Earth(layers, depth), nu, p)).all()


def test_parameters_go_round():
    assert SIX_LAYERS.names[4:7] == ["thickness_5", "source_depth", "vp_1"]
    moved = SIX_LAYERS.with_parameters(2 * SIX_LAYERS.parameters)
    assert moved.source_depth == 20
    assert np.array_equal(moved.layers, 2 * SIX_LAYERS.layers)


@pytest.mark.parametrize(
    ("nu", "p"), [(0.1, 50j), (-0.1, 1), (0, 0), (0.1, -1 + 5j), (np.nan, 1), (1e200, 1)]
)
def test_impossible_points_are_named(nu, p):
    with pytest.raises(DataError, match="Row 2 of the points"):
        layered.spectra(SIX_LAYERS, [0.1, nu], [1, p])
