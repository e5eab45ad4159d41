"""Problems over time."""

from typing import Any

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import collective_mg as cmg

matplotlib.use("agg")

TIMES = np.array([1.0, 2.0, 3.0])


def rod(target: Any, samples: int = 2) -> dict[str, Any]:
    return {
        "grid": {"cells": [4]},
        "diffusion": {"kind": "samples", "values": np.arange(1.0, 1 + 4 * samples).reshape(samples, 4)},
        "time": {"steps": 3, "end": 3},
        "objective": {"target": target},
        "control": {"cost": 1e-3},
    }


def test_a_target_may_be_a_formula_an_array_or_a_series() -> None:
    result = cmg.solve(rod("2*t"))
    assert result.control.shape == result.state_std.shape == (3, 5)
    np.testing.assert_array_equal(result.times, TIMES)
    by_step = np.outer(2 * TIMES, np.ones(5))
    for target in [by_step, np.stack([by_step, by_step]), {"series": np.array([[0.0, 0.0], [3.0, 6.0]])}]:
        np.testing.assert_allclose(cmg.solve(rod(target)).control, result.control, rtol=1e-7)
    np.testing.assert_allclose(cmg.evaluate(rod("2*t"), result.control).costs, result.costs, rtol=1e-7)
    assert [axes.get_title() for axes in result.plot(0).axes][:2] == ["RMS miss", "control, t = 1"]
    pyplot.close("all")


def test_as_many_samples_as_steps_need_a_word() -> None:
    by_step = np.outer(2 * TIMES, np.ones(5))
    with pytest.raises(ValueError, match='axis = "time"'):
        cmg.solve(rod(by_step, samples=3))
    result = cmg.solve(rod({"values": by_step, "axis": "time"}, samples=3))
    np.testing.assert_allclose(result.control, cmg.solve(rod("2*t", samples=3)).control, rtol=1e-7)


def test_a_schedule_lists_the_rates_by_name() -> None:
    """A closed tank of capacity 2 holds 1 at first, and pumping may lower it to 0.25."""
    result = cmg.solve(
        {
            "grid": {"cells": [1], "scheme": "finite-volume"},
            "diffusion": {"kind": "formula", "formula": 1},
            "time": {"steps": 6, "end": 3, "initial": 1},
            "equation": {"capacity": 2},
            "boundary": [{"type": "neumann"}],
            "control": {"type": "actuators", "periods": 3, "cost": 1e-3, "upper": 0},
            "actuator": [{"name": "pump", "at": [0.5], "price": 1, "lower": np.array([-9, -0.1, -9])}],
            "sensor": [{"at": [0.5], "lower": 0.25}],
        }
    )
    assert (result.control.shape, result.readings.shape) == ((3, 1), (1, 6, 1))
    assert result.schedule["pump"] == pytest.approx([-0.7, -0.1, -0.7])
    assert result.rates["pump"] == pytest.approx(-0.5)
    assert result.plot().axes[0].get_title() == "rates"
    pyplot.close("all")
