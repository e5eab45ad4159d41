"""Problems for the tests, and their solution by NumPy alone."""

import subprocess
import sys
from pathlib import Path

import numpy as np

REPOSITORY = Path(__file__).parents[3]

MAIN_JOB = REPOSITORY / "examples/thousand-samples.toml"

# Streamed in little memory, an evaluation of these would take hours: it runs until something stops it.
ENDLESS = {"grid.cells": [256, 256], "sampling.rule": "monte-carlo", "sampling.samples": 10**7}


def plate(samples=3, cells=(12, 8), seed=0):
    """A problem with no symmetry, so that any mix-up of axes shows."""
    random = np.random.default_rng(seed)
    return {
        "grid": {"cells": list(cells)},
        "diffusion": {"kind": "samples", "values": random.uniform(0.5, 2.0, (samples, *cells))},
        "objective": {"target": random.uniform(0.0, 1.0, [count + 1 for count in cells])},
        "control": {"cost": 1e-3},
    }


def response(kappa):
    """The dense map from control to state at the inner nodes of the unit square, for one sample."""
    nx, ny = kappa.shape
    difference_x, difference_y = (np.diff(np.eye(count + 1), axis=0)[:, 1:-1] * count for count in (nx, ny))
    along_x, along_y = np.kron(difference_x, np.eye(ny - 1)), np.kron(np.eye(nx - 1), difference_y)
    edges_x, edges_y = (kappa[:, 1:] + kappa[:, :-1]) / 2, (kappa[1:] + kappa[:-1]) / 2
    return np.linalg.inv(along_x.T * edges_x.ravel() @ along_x + along_y.T * edges_y.ravel() @ along_y)


def on_all_nodes(inner, cells):
    return np.pad(inner.reshape(cells[0] - 1, cells[1] - 1), 1)


def dense_states(problem, control):
    cells = problem["grid"]["cells"]
    maps = map(response, problem["diffusion"]["values"])
    return np.array([on_all_nodes(to_state @ control[1:-1, 1:-1].ravel(), cells) for to_state in maps])


def dense_control(problem):
    """The optimal control of a `plate`, from the normal equations."""
    maps = [response(kappa) for kappa in problem["diffusion"]["values"]]
    weights = problem["diffusion"].get("weights")
    hessian = np.average([to_state @ to_state for to_state in maps], axis=0, weights=weights)
    load = np.average(maps, axis=0, weights=weights) @ problem["objective"]["target"][1:-1, 1:-1].ravel()
    inner = np.linalg.solve(hessian + problem["control"]["cost"] * np.eye(len(load)), load)
    return on_all_nodes(inner, problem["grid"]["cells"])


def assert_close(found, expected, tolerance=1e-6):
    assert np.shape(found) == np.shape(expected)
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def run_python(source):
    """Runs a script in a new interpreter that can import this module, and returns what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", source], cwd=Path(__file__).parent, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
