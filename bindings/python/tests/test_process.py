"""Living in someone else's process: callbacks, signals, threads, forks and leaks."""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_close, dense_control, plate, run_python

import collective_mg as cmg

LARGER = plate(cells=(32, 24))
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, forks or sends signals")


def test_the_callback_hears_each_iteration_on_the_calling_thread():
    heard = []
    result = cmg.solve(LARGER, callback=lambda progress: heard.append((threading.get_ident(), progress)) or 1)
    assert {thread for thread, _ in heard} == {threading.get_ident()}
    assert {progress.phase for _, progress in heard} == {"setup", "solve"}
    assert {progress.iteration for _, progress in heard} == set(range(result.report["iterations"]["linear"] + 1))


def test_a_callback_cancels_by_returning_true():
    with pytest.raises(cmg.NotConverged, match="cancelled") as raised:
        cmg.solve(LARGER, callback=lambda progress: np.int64(progress.iteration) >= 2)
    assert raised.value.result.report["iterations"]["linear"] == 2
    with pytest.raises(cmg.NotConverged, match="cancelled") as raised:
        cmg.solve(LARGER, callback=lambda progress: True)
    assert raised.value.result is None


def test_an_exception_in_the_callback_reaches_the_caller_and_the_solver_survives():
    error, calls = KeyError("mine"), []

    def fail(progress):
        calls.append(progress)
        raise error

    solver, system = cmg.Solver(LARGER), cmg.OptimalitySystem(LARGER)
    solver.callback = system.callback = fail
    attempts = [
        solver.solve,
        system.solve,
        lambda: cmg.solve(LARGER, callback=fail),
        lambda: cmg.evaluate(LARGER, np.ones(solver.shape), callback=fail),
    ]
    for attempt in attempts:
        with pytest.raises(KeyError) as raised:
            attempt()
        assert raised.value is error
    assert len(calls) == len(attempts)
    solver.callback = None
    assert_close(solver.solve().control, dense_control(LARGER))


def test_a_solver_refuses_a_second_call_while_it_runs():
    solver = cmg.Solver(LARGER)
    solver.callback = lambda progress: solver.solve()
    with pytest.raises(ValueError, match="in use by another call"):
        solver.solve()


def test_two_threads_solve_at_once():
    meeting, met = threading.Barrier(2, timeout=120), set()

    def meet_midway(progress):
        if progress.iteration == 1 and threading.get_ident() not in met:
            met.add(threading.get_ident())
            meeting.wait()

    problems = [LARGER, plate(cells=(24, 32), seed=1)]
    with ThreadPoolExecutor(2) as threads:
        results = list(threads.map(lambda problem: cmg.solve(problem, callback=meet_midway), problems))
    assert len(met) == 2
    for problem, result in zip(problems, results, strict=True):
        np.testing.assert_array_equal(result.control, cmg.solve(problem).control)


@linux_only
def test_python_runs_during_a_call_and_ctrl_c_ends_it():
    # With the GIL held the second thread would never get to send its signal.
    script = """
import os, signal, threading, time
import collective_mg as cmg
from support import *

signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt_once_at_work():
    start = time.process_time()
    while time.process_time() < start + 1:
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=interrupt_once_at_work, daemon=True).start()
try:
    cmg.evaluate(MAIN_JOB, np.ones((257, 257)), overrides=ENDLESS)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run_python(script) == "interrupted\n"


@linux_only
def test_a_solve_frees_the_gil_and_the_solver_survives_ctrl_c():
    # The second thread can find the solver busy only while the GIL is free.
    script = """
import contextlib, os, signal, threading, time
import collective_mg as cmg
from support import *

signal.signal(signal.SIGINT, signal.default_int_handler)
problem = plate(samples=16, cells=(256, 256))
solver = cmg.Solver(problem, overrides={"solver.warm_start": False})

def interrupt_once_busy():
    with contextlib.suppress(ValueError):
        while solver.shape:
            time.sleep(0.001)
    os.kill(os.getpid(), signal.SIGINT)

try:
    threading.Thread(target=interrupt_once_busy, daemon=True).start()
    while True:
        solver.solve()
except KeyboardInterrupt:
    assert_close(solver.solve().control, cmg.solve(problem).control)
    print("usable")
"""
    assert run_python(script) == "usable\n"


@linux_only
def test_a_child_forked_after_a_solve_can_solve():
    script = """
import multiprocessing
import collective_mg as cmg
from support import *

problem = plate(cells=(32, 24))
solvers = [cmg.Solver(problem, threads=2) for _ in range(2)]
expected = cmg.solve(problem).control
solvers[0].solve()

def child():
    assert_close(cmg.solve(problem).control, expected)
    solvers[0].update(target=2 * problem["objective"]["target"])
    assert_close(solvers[0].solve().control, 2 * expected)
    solvers.clear()

process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
process.start()
process.join(120)
assert_close(solvers[0].solve().control, expected)
print(process.exitcode)
"""
    assert run_python(script) == "0\n"


@linux_only
def test_a_thousand_rounds_leave_memory_and_threads_flat():
    script = """
import json, os, time
import collective_mg as cmg
from support import *

problem = plate(samples=8, cells=(16, 16))

def after(rounds):
    for _ in range(rounds):
        cmg.Solver(problem, threads=2, callback=lambda progress: None).solve()
    time.sleep(0.2)  # A joined thread stays listed for a moment.
    pages = int(open("/proc/self/statm").read().split()[1])
    return {"bytes": pages * os.sysconf("SC_PAGE_SIZE"), "threads": len(os.listdir("/proc/self/task"))}

print(json.dumps([after(0), after(100), after(1000)]))
"""
    start, warm, end = json.loads(run_python(script))
    assert end["threads"] == start["threads"]
    # A leak of any one node array would be 2.3 MB.
    assert end["bytes"] - warm["bytes"] < 1.5e6


def test_the_interpreter_exits_while_a_daemon_thread_works():
    script = """
import threading
import collective_mg as cmg
from support import *

started = threading.Event()
options = {"overrides": ENDLESS, "callback": lambda progress: started.set()}
threading.Thread(target=cmg.evaluate, args=[MAIN_JOB, np.ones((257, 257))], kwargs=options, daemon=True).start()
print(started.wait(120))
"""
    assert run_python(script) == "True\n"
