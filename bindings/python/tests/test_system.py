import numpy as np
import pytest
from scipy.sparse.linalg import gmres
from support import assert_close, dense_control, dense_states, plate

import collective_mg as cmg


@pytest.mark.parametrize("precision", ["single", "double"])
def test_scipy_gmres_solves_with_the_operators(precision):
    problem = plate(cells=(32, 24))
    system = cmg.OptimalitySystem(problem, overrides={"solver.precision": precision})
    residuals = []
    x, info = gmres(
        system.operator(),
        system.rhs(),
        M=system.preconditioner(),
        rtol=1e-9,
        maxiter=5,
        callback=residuals.append,
        callback_type="pr_norm",
    )
    states, _, control = system.split(x)
    assert info == 0
    assert len(residuals) <= 30
    assert_close(control, dense_control(problem))
    assert_close(states, dense_states(problem, control))


def test_solve_inverts_the_operator_with_weights_free_nodes_and_reactions():
    system = cmg.OptimalitySystem(plate())
    operator, random = system.operator(), np.random.default_rng(1)
    before = operator @ np.eye(system.unknowns)
    free = random.random(system.shape) < 0.5
    system.set_weights(c=[1, 2, 0], d=[100, 50, 10], e=[1, 0.5, 2])
    system.set_free(free)
    system.set_reaction(random.uniform(0, 30, (system.samples, *system.shape)))
    matrix = operator @ np.eye(system.unknowns)
    rhs = random.normal(size=system.unknowns)

    assert not np.allclose(matrix, before)
    found = system.solve(rhs)
    assert_close(found.x, np.linalg.solve(matrix, rhs))
    assert_close(system.split(found.x)[2][~free], system.split(rhs)[2][~free])
    assert system.solve(rhs, start=found.x).iterations <= 1 < found.iterations


def test_the_defaults_are_the_problem_and_states_solve_alone():
    system = cmg.OptimalitySystem(plate())
    control = system.split(system.solve().x)[2]
    assert_close(control, dense_control(plate()))
    assert system.volumes().sum() == pytest.approx(1)
    states = system.solve_states([system.volumes() * control] * system.samples)
    assert_close(states.x, dense_states(plate(), control).ravel())


def test_a_short_solve_raises_with_its_iterate():
    system = cmg.OptimalitySystem(plate(cells=(32, 32)), overrides={"solver": {"max_iterations": 1, "fallback": False}})
    with pytest.raises(cmg.NotConverged) as raised:
        system.solve()
    assert (raised.value.result.iterations, raised.value.result.x.size) == (1, system.unknowns)


@pytest.mark.parametrize("method", ["apply", "cycle", "solve", "solve_states", "set_free", "set_reaction"])
def test_wrong_lengths_are_refused(method):
    with pytest.raises(ValueError, match=r"has shape \[5\], but needs"):
        getattr(cmg.OptimalitySystem(plate()), method)(np.ones(5))
