import dataclasses

import pytest

from qiskit_qgvl import to_circuits
from qiskit_qgvl.synthesis import routes
from qiskit_qgvl.synthesis.candidates import UnsuitedError


def unsuited(request, earlier):
    raise UnsuitedError("needs a larger code")


def test_a_new_route_is_one_entry_and_an_unsuited_one_is_passed_over(
    monkeypatch, confirm, flip_model
):
    def renamed(request, earlier):
        return [dataclasses.replace(c, route="new") for c in routes.exact_route(request, earlier)]

    monkeypatch.setattr(routes, "ROUTES", {"first": unsuited, "new": renamed, **routes.ROUTES})
    circuits = to_circuits(flip_model, seed=1)
    assert circuits.route == "new"
    confirm(circuits, flip_model.fidelity - 1e-6)


def test_a_route_that_was_named_says_why_it_does_not_suit(monkeypatch, flip_model):
    monkeypatch.setitem(routes.ROUTES, "exact", unsuited)
    with pytest.raises(ValueError, match='method="exact" needs a larger code'):
        to_circuits(flip_model, method="exact")
