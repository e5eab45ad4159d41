"""Plan a FloPy model's recharge, its wells and their schedule over an ensemble, and check each with MODFLOW 6.

Needs `pip install flopy` and `mf6` on the PATH (`modflow6` on conda-forge). Units are metres and days.
"""

import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import flopy
import numpy as np
from numpy.typing import NDArray

import collective_mg as cmg

Array = NDArray[np.float64]
Period = tuple[Array | float, dict[str, float]]  # the recharge, and the wells' rates
RIVER, WANTED_HEAD, MOST_RECHARGE = 10.0, 11.0, 2e-3
# Places are cells, as (layer, row, column).
WELLS = {"north": (2, 2, 5), "middle": (2, 7, 9), "south": (2, 10, 13)}
SENSORS = {"wetland": (0, 8, 11), "farm": (0, 2, 7)}
LOWEST_HEAD, RELIABILITY, MOST_PUMPED = 9.0, 0.8, 400.0
# A year of four seasons, each with its recharge, and the specific storage.
SEASONS, SEASON_DAYS, SEASON_STEPS, STORAGE = [4e-4, 1e-4, 0.0, 3e-4], 90.0, 6, 2e-3


def build_model(folder: str, seasons: int = 0) -> flopy.mf6.ModflowGwf:
    """Three confined layers on graded cells, with a corner cut out. Your own model goes here."""
    simulation = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    periods = [(1.0, 1, 1.0)] + seasons * [(SEASON_DAYS, SEASON_STEPS, 1.0)]
    flopy.mf6.ModflowTdis(simulation, nper=len(periods), perioddata=periods)
    flopy.mf6.ModflowIms(simulation, outer_dvclose=1e-9, inner_dvclose=1e-10, rcloserecord=1e-7, inner_maximum=900)
    model = flopy.mf6.ModflowGwf(simulation)
    idomain = np.ones((3, 12, 16), dtype=int)
    idomain[:, :4, 11:] = 0
    delr, delc = 20 * 1.3 ** abs(np.arange(16) - 8.0), 25 * 1.2 ** abs(np.arange(12) - 7.0)
    flopy.mf6.ModflowGwfdis(
        model, nlay=3, nrow=12, ncol=16, delr=delr, delc=delc, top=0, botm=[-10, -14, -40], idomain=idomain
    )
    flopy.mf6.ModflowGwfnpf(model, k=[8.0, 0.5, 15.0], k33=[0.8, 0.01, 3.0])
    if seasons:
        flopy.mf6.ModflowGwfsto(model, ss=STORAGE, iconvert=0, steady_state={0: True}, transient={1: True})
    flopy.mf6.ModflowGwfic(model, strt=RIVER)
    flopy.mf6.ModflowGwfoc(model, head_filerecord="model.hds", saverecord=[("HEAD", "ALL")])
    return model


def to_xyz(array: Array) -> Array:
    """From MODFLOW's (layer, row, column), with layers and rows running down, to (x, y, z)."""
    return np.swapaxes(array[..., ::-1, ::-1, :], -1, -3)


def to_modflow(array: Array) -> Array:
    return np.swapaxes(array, -1, -3)[..., ::-1, ::-1, :]


def aquifer(dis: flopy.mf6.ModflowGwfdis, thickness: Array, k: Array, k33: Array) -> dict[str, Any]:
    """The tables of a problem that say what the model says."""
    inside = to_xyz(dis.idomain.array > 0)
    widths = [dis.delr.array, dis.delc.array[::-1], thickness[::-1]]
    return {
        "grid": {"scheme": "finite-volume", "cells": inside.shape, "widths": widths, "region": inside},
        "diffusion": {"kind": "samples", "values": to_xyz(k), "along_z": to_xyz(k33)},
        "boundary": [{"type": "neumann"}, {"type": "dirichlet", "sides": ["xmin"], "value": RIVER}],
    }


def plan_recharge(tables: dict[str, Any], thickness: Array) -> cmg.Result:
    """The source in the top layer that brings the heads under a wetland nearest to the wanted one."""
    layer, row, column = np.indices(tables["grid"]["cells"][::-1])
    return cmg.solve(
        {
            **tables,
            "objective": {"target": WANTED_HEAD, "region": to_xyz((layer == 0) & (row > 4) & (column > 5))},
            "control": {"region": to_xyz(layer == 0), "lower": 0, "upper": MOST_RECHARGE / thickness[0], "cost": 1e6},
            "solver": {"keep_samples": True},
        }
    )


def plan_wells(tables: dict[str, Any], **control: float) -> cmg.Result:
    """The most water that can be pumped while each sensor keeps its limit in most realisations."""
    x, y, z = (np.cumsum(widths) - widths / 2 for widths in tables["grid"]["widths"])

    def entries(places: dict[str, tuple[int, int, int]], **keys: float) -> list[dict[str, Any]]:
        return [
            {"name": name, "at": [x[column], y[-1 - row], z[-1 - layer]], **keys}
            for name, (layer, row, column) in places.items()
        ]

    return cmg.solve(
        {
            **tables,
            "control": {"type": "actuators", "lower": -MOST_PUMPED, "upper": 0, **control},
            "actuator": entries(WELLS, price=1),
            "sensor": entries(SENSORS, lower=LOWEST_HEAD, reliability=RELIABILITY),
        }
    )


def plan_schedule(tables: dict[str, Any], thickness: Array) -> cmg.Result:
    """The same with a rate for each season, from the steady heads of the first."""
    steps = len(SEASONS) * SEASON_STEPS
    source = np.zeros((steps, *tables["grid"]["cells"]))
    source[..., -1] = np.repeat(SEASONS, SEASON_STEPS)[:, None, None] / thickness[0]
    over_time = {
        "time": {"steps": steps, "end": len(SEASONS) * SEASON_DAYS, "initial": "steady"},
        "equation": {"capacity": STORAGE, "source": {"values": source, "axis": "time"}},
    }
    return plan_wells(tables | over_time, periods=len(SEASONS), cost=1e-4)


def run_modflow(folder: str, thickness: Array, k: Array, k33: Array, periods: list[Period]) -> Array:
    """The heads after each step. The first stress period is steady, and any others are seasons."""
    model = build_model(folder, seasons=len(periods) - 1)
    model.npf.k.set_data(k)
    model.npf.k33.set_data(k33)
    # A Dirichlet face is a general head, with the conductance of the half cell behind it.
    conductance = k[:, :, 0] * np.outer(thickness, model.dis.delc.array) / (model.dis.delr.array[0] / 2)
    river = [((layer, row, 0), RIVER, value) for (layer, row), value in np.ndenumerate(conductance)]
    flopy.mf6.ModflowGwfghb(model, stress_period_data=river)
    flopy.mf6.ModflowGwfrcha(model, recharge=dict(enumerate(recharge for recharge, _ in periods)))
    wells = ([(cell, rates.get(name, 0.0)) for name, cell in WELLS.items()] for _, rates in periods)
    flopy.mf6.ModflowGwfwel(model, stress_period_data=dict(enumerate(wells)))
    model.simulation.simulation_data.float_precision = 15
    model.simulation.simulation_data.float_characters = 24
    model.simulation.write_simulation(silent=True)
    if not model.simulation.run_simulation(silent=True)[0]:
        sys.exit("MODFLOW 6 failed")
    return np.asarray(model.output.head().get_alldata())


def main(folder: str) -> None:
    model = build_model(folder)
    inside = model.dis.idomain.array > 0
    thickness = -np.diff([model.dis.top.array[0, 0], *model.dis.botm.array[:, 0, 0]])
    random = np.random.default_rng(1)
    k, k33 = (given.array * random.lognormal(0, 0.7, (20, *inside.shape)) for given in (model.npf.k, model.npf.k33))
    tables = aquifer(model.dis, thickness, k, k33)

    def heads_of(recharge: Array, rates: dict[str, float]) -> Iterator[Array]:
        return (run_modflow(folder, thickness, *sample, [(recharge, rates)])[0] for sample in zip(k, k33, strict=True))

    result = plan_recharge(tables, thickness)
    assert result.states is not None
    # The control is a source per unit of volume; recharge is one per unit of area.
    recharge = to_modflow(result.control)[0] * thickness[0]
    print(f"recharge: {np.sum(recharge * np.outer(model.dis.delc.array, model.dis.delr.array)):.1f} m3/day in all")
    pairs = zip(heads_of(recharge, {}), to_modflow(result.states), strict=True)
    error = max(abs(heads - ours)[inside].max() / np.ptp(heads[inside]) for heads, ours in pairs)
    print(f"MODFLOW's heads differ by at most {error:.1e} of their range")
    if not error <= 1e-6:
        sys.exit("the heads do not agree")

    plan = plan_wells(tables)
    print("wells:", ", ".join(f"{name} {rate:.1f} m3/day" for name, rate in plan.rates.items()))
    pumped = list(heads_of(0 * recharge, plan.rates))
    for name, cell in SENSORS.items():
        ours, theirs = plan.sensors[name]["lower"]["kept"], np.mean([heads[cell] >= LOWEST_HEAD for heads in pumped])
        print(f"{name} keeps its limit in {ours:.0%} of the realisations, and with MODFLOW in {theirs:.0%}")
        if not (np.isclose(ours, theirs) and theirs >= RELIABILITY):
            sys.exit("the shares do not agree")

    plan = plan_schedule(tables, thickness)
    for name, rates in plan.schedule.items():
        print(f"{name} by season:", ", ".join(f"{rate:.1f}" for rate in rates), "m3/day")
    periods: list[Period] = [(SEASONS[0], {})]
    periods += [(rain, dict(zip(WELLS, rates, strict=True))) for rain, rates in zip(SEASONS, plan.control, strict=True)]
    years = np.array([run_modflow(folder, thickness, *sample, periods)[1:] for sample in zip(k, k33, strict=True)])
    readings = np.stack([years[:, :, layer, row, column] for layer, row, column in SENSORS.values()], axis=-1)
    error, kept = abs(readings - plan.readings).max() / np.ptp(readings), (readings >= LOWEST_HEAD).mean(axis=0).min()
    print(f"MODFLOW's readings differ by at most {error:.1e} of their range, and keep each limit in {kept:.0%} or more")
    if not (error <= 1e-6 and kept >= RELIABILITY):
        sys.exit("the schedule is not confirmed")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
