import doctest
import pickle
import re

import numpy as np
import pytest
from support import REPOSITORY, assert_close, dense_control, dense_states, plate

import collective_mg as cmg

FILE = """
[grid]
cells = [12, 8]
[diffusion]
kind = "samples"
file = "kappa.npy"
[objective]
target = { file = "target.npy" }
[control]
cost = 1e-3
"""


@pytest.fixture
def plate_file(tmp_path):
    np.save(tmp_path / "kappa.npy", plate()["diffusion"]["values"])
    np.save(tmp_path / "target.npy", plate()["objective"]["target"])
    (tmp_path / "plate.toml").write_text(FILE)
    return tmp_path / "plate.toml"


def test_a_dict_gives_the_dense_solution():
    result = cmg.solve(plate(), overrides={"solver.keep_samples": True}, threads=2)
    states = dense_states(plate(), dense_control(plate()))
    assert result.status == result.report["status"] == "solved"
    assert_close(result.control, dense_control(plate()))
    assert_close(result.states, states)
    assert_close(result.state_mean, states.mean(axis=0))
    assert_close(result.state_std, states.std(axis=0))
    assert result.objective == pytest.approx(result.costs.mean() + 1e-3 / 2 * np.sum(result.control**2) / 96)
    np.testing.assert_allclose(result.coordinates[1], np.arange(9) / 8)


def test_low_rank_factors_multiply_to_the_terms():
    problem = {
        "grid": {"cells": [8, 6]},
        "diffusion": {"kind": "formula", "formula": "2 + xi1 * x"},
        "sampling": {"rule": "galerkin", "degree": 3, "distribution": "uniform"},
        "objective": {"target": "x * y"},
        "control": {"cost": 1e-3},
        "solver": {"keep_samples": True},
    }
    full = cmg.solve(problem)
    result = cmg.solve(problem, overrides={"solver.method": "minres", "solver.format": "low-rank"})
    assert result.states is None
    assert result.report["tensor_ranks"] == [4]
    assert full.factors == {}
    states = np.einsum("pa,aij->pij", result.factors["state_polynomials"], result.factors["state_space"])
    assert_close(states, full.states)


def test_a_file_gives_the_same_bits_on_any_number_of_threads(plate_file):
    expected = cmg.solve(plate()).control
    np.testing.assert_array_equal(cmg.solve(plate_file, threads=1).control, expected)
    np.testing.assert_array_equal(cmg.solve(str(plate_file), threads=3).control, expected)


def test_overrides_set_merge_and_remove_keys(plate_file):
    problem = plate()
    problem["objective"]["target"] = plate(seed=1)["objective"]["target"]
    overrides = {"objective.target": problem["objective"]["target"], "control": {"upper": None}}
    assert_close(cmg.solve(plate_file, overrides=overrides).control, dense_control(problem))


def test_bounds_hold():
    upper = np.full((13, 9), 4.0)
    control = cmg.solve(plate(), overrides={"control.upper": upper, "control.lower": -np.inf}).control
    assert control.max() == 4.0 < dense_control(plate()).max()


def test_evaluate_gives_the_dense_states_and_the_tail():
    control, fresh = dense_control(plate()), plate(samples=4, seed=5)
    found = cmg.evaluate(fresh, control, overrides={"objective.level": 0.5})
    assert_close(found.state_mean, dense_states(fresh, control).mean(axis=0))
    assert found.cost["mean"] == pytest.approx(found.costs.mean())
    assert found.cost["cvar"] == pytest.approx(np.sort(found.costs)[2:].mean())


def test_a_solve_that_falls_short_raises_with_its_result():
    with pytest.raises(cmg.NotConverged, match="max-iterations") as raised:
        cmg.solve(plate(cells=(32, 32)), overrides={"solver": {"max_iterations": 1, "fallback": False}})
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.status == error.result.status == "max-iterations"
    assert error.result.residual > 1e-9
    assert_close(error.result.control, cmg.solve(plate(cells=(32, 32))).control, tolerance=0.5)


def holding_itself():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"control.cots": 1}, "control.cots: unknown key; did you mean `cost`"),
        ({"control.cost": -1}, "control.cost"),
        ({"control.cost": 10**400}, "control.cost: the number is too large"),
        ({"control.cost": object()}, "control.cost: must be a number, text"),
        ({"control.cost": 1j}, "control.cost"),
        ({"control": None}, "control: is required"),
        ({"": 1}, "table.key"),
        ({"objective.target": "sin(x"}, "objective.target"),
        ({"objective.target": "\udc80"}, "objective.target: is not valid Unicode"),
        ({"objective.target": np.ones((9, 13))}, "objective.target"),
        ({"objective.target": np.ones((0, 13, 9))}, "objective.target"),
        ({"objective.target": np.full((13, 9), np.nan)}, "objective.target"),
        ({"objective.target": np.ones((13, 9), complex)}, "must hold real numbers, not complex128"),
        ({"objective.target": np.full((13, 9), "1")}, "must hold real numbers"),
        ({"objective.target": np.ma.masked_less(np.eye(13, 9), 1)}, "masked"),
        ({"objective.target": holding_itself()}, "contain itself"),
        ({"objective.target": {"file": "absent.npy"}}, "absent.npy"),
        ({"diffusion.values": -np.ones((3, 12, 8))}, "diffusion"),
        ({"diffusion.values": [np.ones((12, 8)), np.ones((8, 12))]}, "item 1"),
        ({"control.space": "h1", "control.lower": 0}, "control."),
    ],
)
def test_bad_input_raises_value_error_with_its_place(overrides, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        cmg.solve(plate(), overrides=overrides)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threads": 0}, "threads"),
        ({"threads": -1}, "threads"),
        ({"callback": 3}, "callback"),
        ({"overrides": ["control.cost=1"]}, "must be a dict"),
        ({"problem": 3}, "path or a dict"),
    ],
)
def test_bad_arguments_raise_value_error(arguments, message):
    with pytest.raises(ValueError, match=message):
        cmg.solve(**{"problem": plate(), **arguments})


def test_errors_in_files_name_the_file(plate_file):
    plate_file.write_text(FILE.replace("1e-3", "-1"))
    with pytest.raises(ValueError, match=r"plate\.toml, line 10: control\.cost"):
        cmg.solve(plate_file)
    with pytest.raises(FileNotFoundError, match=r"absent\.toml") as raised:
        cmg.solve(plate_file.with_name("absent.toml"))
    assert isinstance(raised.value, ValueError)


def test_what_cannot_fit_raises_memory_error():
    with pytest.raises(MemoryError, match=r"diffusion\.values"):
        cmg.solve(plate(), overrides={"diffusion.values": np.broadcast_to(1.0, (10**14, 12, 8))})
    huge = {"grid.cells": [1000, 1000], "objective.target": 1, "sampling": {"rule": "monte-carlo", "samples": 10**6}}
    with pytest.raises(MemoryError, match="GB"):
        cmg.solve({**plate(), "diffusion": {"kind": "formula", "formula": "exp(xi1)"}}, overrides=huge)


def test_the_reports_warnings_are_raised_as_warnings():
    with pytest.warns(cmg.SolverWarning, match="objective") as heard:
        result = cmg.solve(plate(), overrides={"objective.target": 1e200})
    assert result.objective == np.inf
    assert heard[0].filename == __file__


def test_the_docstring_example_holds():
    outcome = doctest.testmod(cmg)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_manuals_examples_run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs/python.md").read_text(), re.DOTALL):
        exec(example, names)
    assert names["info"] == 0
