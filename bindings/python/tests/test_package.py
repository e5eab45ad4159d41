"""What the wheel installs beside the solver: the command, the pictures and the metadata."""

import functools
import json
import signal
import subprocess
import sys
import sysconfig
from importlib import metadata, resources
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support import ENDLESS, MAIN_JOB, REPOSITORY, plate, run_python

import collective_mg as cmg

matplotlib.use("agg")

COMMAND = Path(sysconfig.get_path("scripts"), "cmg")
EXAMPLE = REPOSITORY / "examples/samples-file.toml"


def test_the_command_gives_what_python_does(tmp_path):
    done = subprocess.run([COMMAND, "solve", EXAMPLE, "--json", "--out", "out"], cwd=tmp_path, capture_output=True)
    result = cmg.solve(EXAMPLE)
    assert done.returncode == 0
    assert json.loads(done.stdout)["objective"] == result.objective
    np.testing.assert_array_equal(np.load(tmp_path / "out/control.npy"), result.control)


def test_the_command_exits_with_2_on_bad_input(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "collective_mg", "solve", "no.toml"], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, b"no.toml" in done.stderr) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_the_command_exits_with_130_on_ctrl_c(tmp_path):
    np.save(tmp_path / "control.npy", np.ones((257, 257)))
    command = [COMMAND, "evaluate", MAIN_JOB, "--control", "control.npy"]
    command += [f"--set={key}={value}" for key, value in ENDLESS.items()]
    # A background job inherits an ignored SIGINT, and the command leaves that so.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=heed) as process:
        try:
            process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()


def test_numpy_is_the_only_requirement():
    assert [line for line in metadata.requires("collective-mg") if "extra" not in line] == ["numpy>=1.23"]
    script = """
import sys
sys.modules["scipy"] = sys.modules["matplotlib"] = None
import collective_mg as cmg
assert "numpy" not in sys.modules
from support import plate
for optional in (cmg.solve(plate()).plot, cmg.OptimalitySystem(plate()).operator):
    try:
        optional()
    except ImportError as error:
        print(str(error).split(": ")[-1])
"""
    assert run_python(script) == "pip install matplotlib\npip install scipy\n"


def test_the_package_is_typed_and_has_one_version():
    assert {"py.typed", "_native.pyi"} <= {file.name for file in resources.files(cmg).iterdir()}
    assert cmg.__version__ == metadata.version("collective-mg")


@pytest.mark.parametrize("cells", [(8,), (8, 6), (8, 6, 4)])
def test_plot_draws_the_control_inside_the_region(cells):
    result = cmg.solve(plate(cells=cells), overrides={"grid.region": "x < 0.75"})
    figure = result.plot()
    figure.canvas.draw()
    panel = figure.axes[0]
    drawn = panel.lines[0].get_ydata() if len(cells) == 1 else panel.collections[0].get_array().filled(np.nan).T
    expected = result.control[..., 2] if len(cells) == 3 else result.control
    assert panel.get_title() == "control"
    np.testing.assert_array_equal(drawn[:7], expected[:7])
    assert np.isnan(drawn[7:]).all()
    pyplot.close(figure)
