"""Wide patches and strong winds on rings, against shooting."""

import numpy as np
import pytest
from spectrum.ring_oracle import CASES, Ring

import spectra
from tunedpde import Box, Model, Table


@pytest.mark.parametrize("name", CASES)
def test_eigenvalues_and_modes_against_shooting(name):
    found = spectra.spectrum(CASES[name])
    ring, values = Ring(found.state), found.eigenvalues
    for k in (1, 8):
        assert ring.distance(values[k]) <= found.errors[k] < 1e-9
    assert ring.distance(values[8] + 1e-8) > found.errors[8]

    # None is missing: modes 2n − 1 and 2n turn n times on their way round (Floquet).
    left, error = found.left(8, ring.x), found.left_error(8, ring.x)
    assert np.abs(np.angle(np.roll(left, 1) / left)).sum() == pytest.approx(8 * np.pi)

    right = found.right(8, ring.x)
    pin = np.abs(left * right).argmax()
    sizes = np.maximum(np.abs(left), np.roll(np.abs(left), 1))
    exact = ring.left_mode(values[8], sizes, pin) * left[pin]
    assert (np.abs(left - exact) <= error + sizes * error[pin] / sizes[pin]).all()
    assert (error < 1e-4 * sizes).all()
    assert (np.abs(right) ** 2).mean() * CASES[name].ring == pytest.approx(1, rel=1e-3)
    assert (left * right).mean() * CASES[name].ring == pytest.approx(1, rel=1e-4)


def test_a_hill_has_the_same_spectrum_wherever_the_ring_is_cut():
    def with_top_at(top):
        x = np.union1d([-200, 200], (np.array([top, top + 200]) + 200) % 400 - 200)
        hill = Table(x=x, growth=1 - np.abs((x - top + 200) % 400 - 200) / 100)
        return spectra.spectrum(Model(growth=[hill], velocity=1, death=0.1, ring=400))

    one, other = with_top_at(0), with_top_at(77)
    assert (np.abs(one.eigenvalues - other.eigenvalues) <= one.errors + other.errors).all()
    assert one.conditions.max() < 1e4


def test_the_gauge_leaves_the_spectrum_of_a_varying_stream_as_it_is(monkeypatch):
    x = [-30, -10, 12, 30]
    movement = {
        "diffusion": Table(x=x, growth=[1, 0.6, 2, 1]),
        "velocity": Table(x=x, growth=[0.5, 0.9, 0.4, 0.5]),
    }
    model = Model(growth=[Box(left=-15, right=15, rate=1)], death=0.5, ring=60, **movement)
    gauged = spectra.spectrum(model)
    monkeypatch.setattr(spectra.ring_gauge, "fitted", lambda state, mesh: (mesh, None))
    plain = spectra.spectrum(model)
    assert gauged.conditions.max() < plain.conditions.max() / 10
    assert (np.abs(gauged.eigenvalues - plain.eigenvalues) <= gauged.errors + plain.errors).all()
    assert abs(gauged.right(1, 3.0)) == pytest.approx(abs(plain.right(1, 3.0)), rel=1e-7)
