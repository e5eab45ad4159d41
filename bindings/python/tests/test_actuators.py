import numpy as np
import pytest
from support import assert_close

import collective_mg as cmg


def strip():
    """The head at x falls by `q min(x, s) / T` for a well at s that pumps q. T is 1 or 2."""
    return {
        "grid": {"cells": [10], "upper": [10]},
        "diffusion": {"kind": "samples", "values": np.outer([1.0, 2.0], np.ones(10))},
        "boundary": [{"type": "neumann"}, {"type": "dirichlet", "sides": ["xmin"], "value": 50}],
        "control": {"type": "actuators", "upper": 0},
        "actuator": [{"name": "near", "at": [2], "lower": -1.5, "price": 1}, {"name": "far", "at": [8], "price": 1}],
        "sensor": [{"name": "farm", "at": [9], "lower": 45}],
    }


def test_rates_and_sensors_come_by_name():
    result = cmg.solve(strip())
    assert result.rates == pytest.approx({"near": -1.5, "far": -0.25})
    assert result.sensors["farm"]["lower"]["gain"] == pytest.approx(0.125)
    assert_close(result.readings, [[45.0], [47.5]])


def test_an_evaluation_takes_rates_and_warns_of_a_broken_limit():
    # With T = 1 the head falls by 2 + 4, to 44.
    with pytest.warns(cmg.SolverWarning, match="lower limit of `farm` by 1.00e0"):
        evaluation = cmg.evaluate(strip(), [-1.0, -0.5])
    assert evaluation.sensors["farm"]["lower"]["kept"] == pytest.approx(0.5)


def test_a_table_can_be_changed_by_name_on_a_reused_solver(tmp_path):
    (tmp_path / "wells.csv").write_text("Well;X (m);Lower\nnear;2;-1,5\nfar;8;\n")
    solver = cmg.Solver(strip() | {"actuator": {"file": tmp_path / "wells.csv", "price": 1}})
    (tmp_path / "wells.csv").unlink()
    assert_close(solver.solve().control, [-1.5, -0.25])
    solver.update({"actuator.near.lower": -0.5})
    assert_close(solver.solve().control, [-0.5, -0.5])


def test_the_reliability_can_be_swept():
    points = cmg.Solver(strip()).reliability_tradeoff([0, 1])
    assert [point.total_rate for point in points] == pytest.approx([-1.5 - 11 / 24, -1.75])
