"""What a control's size buys: one problem at a range of costs, or of reliabilities."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TradeoffPoint:
    """One solve of a sweep, in the problem's own units.

    Attributes:
        relative_cost: The cost without units.
        cost: The same as `control.cost` would give it.
        rms_miss: The root mean square of the state less the target, over the observed cells and the samples.
        control_rms: The control's root mean square.
        control_peak: The control's largest magnitude.
        objective: The objective's value.
        status: "solved", or why not.
    """

    relative_cost: float
    cost: float
    rms_miss: float
    control_rms: float
    control_peak: float
    objective: float
    status: str


@dataclass(frozen=True)
class Tradeoff:
    """A sweep over the control's cost. It prints as a table, and `pandas.DataFrame(tradeoff.points)` takes it.

    Attributes:
        points: The solves, from the largest cost down.
    """

    points: tuple[TradeoffPoint, ...]

    def __str__(self) -> str:
        rows = [tuple(field.name for field in fields(TradeoffPoint)), *map(astuple, self.points)]
        return "\n".join(
            "".join(f"{cell:>14}" if isinstance(cell, str) else f"{cell:14.4g}" for cell in row) for row in rows
        )

    def plot(self) -> Figure:
        """Draw the RMS miss against the control's RMS, and return the matplotlib figure."""
        from ._plot import draw_tradeoff

        return draw_tradeoff([(point.control_rms, point.rms_miss, f"{point.relative_cost:g}") for point in self.points])


@dataclass(frozen=True)
class ReliabilityPoint:
    """One solve of a sweep over the reliability. `pandas.DataFrame` takes a tuple of them.

    Attributes:
        reliability: The reliability asked of every limit.
        objective: The objective's value.
        least_kept: The weight of the samples that keep a limit, for the limit that the fewest keep.
        total_rate: The sum of the rates.
        rates: Each actuator's rate, in the problem's order.
        status: "solved", or why not. A high reliability may be "infeasible".
    """

    reliability: float
    objective: float
    least_kept: float
    total_rate: float
    rates: tuple[float, ...]
    status: str
