"""Finite volumes and graded cells."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot
from support import assert_close

import collective_mg as cmg

matplotlib.use("agg")

WIDTHS = [np.array([4.0, 1.0, 2.0]), np.array([3.0, 5.0])]


def strip(scheme: str) -> dict[str, Any]:
    """Without a control, the state is x + 1 in both samples."""
    return {
        "grid": {"cells": [3, 2], "lower": [-1, 0], "widths": WIDTHS, "scheme": scheme},
        "diffusion": {"kind": "formula", "formula": 2, "along_y": np.arange(1.0, 13.0).reshape(2, 3, 2)},
        "boundary": [
            {"type": "neumann"},
            {"type": "dirichlet", "sides": ["xmin"]},
            {"type": "robin", "sides": ["xmax"], "coefficient": np.array([1.0, 3.0]), "value": "9 + 14*(xi1 > 0)"},
        ],
        "sampling": {"rule": "gauss", "points": 2},
        "objective": {"target": "x + 1"},
        "control": {"cost": 1},
    }


def test_states_lie_at_their_coordinates() -> None:
    for scheme, x in [("finite-element", [-1, 3, 4, 6]), ("finite-volume", [1, 3.5, 5])]:
        result = cmg.evaluate(strip(scheme), np.zeros((len(x), len(x) - 1)))
        np.testing.assert_array_equal(result.coordinates[0], x)
        np.testing.assert_array_equal(result.cell_edges[1], [0, 3, 8])
        assert_close(result.state_mean, np.meshgrid(*result.coordinates, indexing="ij")[0] + 1)


def test_the_system_of_volumes_is_in_the_users_units() -> None:
    system = cmg.OptimalitySystem(strip("finite-volume"))
    assert_close(system.volumes(), np.outer(*WIDTHS))
    x = np.zeros((5, 3, 2))
    x[0, 1, 0] = 1
    # The conductance to the first cell: kappa times the area, over the distance between the centres.
    assert_close(system.apply(x).reshape(x.shape)[0, 0, 0], -2 * 3 / 2.5)


def test_a_picture_fills_each_volume_with_its_value() -> None:
    result = cmg.solve(strip("finite-volume"), overrides={"objective.target": 1})
    figure = result.plot()
    mesh = figure.axes[0].collections[0]
    np.testing.assert_array_equal(mesh.get_coordinates()[0, :, 0], [-1, 3, 4, 6])
    np.testing.assert_array_equal(mesh.get_array().T, result.control)
    pyplot.close(figure)
