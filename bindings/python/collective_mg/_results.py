"""What calls return. Node arrays are indexed [i, j, k] along x, y and z, with samples first."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What a solve and an evaluation both return.

    Attributes:
        status: "solved", or why not.
        residual: The final true relative residual.
        state_mean: The state's mean at each node.
        state_std: The state's standard deviation at each node.
        costs: Each sample's cost Q.
        weights: Each sample's weight.
        box: The lowest and highest coordinate along each axis.
        inside: Whether each cell is inside the region.
        report: The figures that `cmg --json` prints.
    """

    status: str
    residual: float
    state_mean: NDArray[np.float64] = field(repr=False)
    state_std: NDArray[np.float64] = field(repr=False)
    costs: NDArray[np.float64] = field(repr=False)
    weights: NDArray[np.float64] = field(repr=False)
    box: tuple[tuple[float, float], ...] = field(repr=False)
    inside: NDArray[np.bool_] = field(repr=False)
    report: dict[str, Any] = field(repr=False)

    @property
    def coordinates(self) -> tuple[NDArray[np.float64], ...]:
        """The nodes' positions along each axis."""
        import numpy as np

        return tuple(np.linspace(*ends, count) for ends, count in zip(self.box, self.state_mean.shape, strict=True))

    def plot(self) -> Figure:
        """Draw the node arrays side by side, in 3D at the middle of z, and return the matplotlib figure."""
        from ._plot import draw

        return draw(self._pictures(), self.coordinates, self.inside)

    def _pictures(self) -> dict[str, NDArray[np.float64]]:
        return {"mean of the state": self.state_mean, "standard deviation of the state": self.state_std}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """The result of a solve. It also has `status`, `residual`, `state_mean`, `state_std`, `costs` and `report`.

    Attributes:
        objective: The objective's value.
        control: The control at each node; the mean of a stochastic one.
        states: Each sample's state, if `solver.keep_samples` is on.
        adjoints: Each sample's adjoint, likewise.
        controls: The chaos coefficients of a stochastic control, likewise.
    """

    objective: float
    control: NDArray[np.float64] = field(repr=False)
    states: NDArray[np.float64] | None = field(default=None, repr=False)
    adjoints: NDArray[np.float64] | None = field(default=None, repr=False)
    controls: NDArray[np.float64] | None = field(default=None, repr=False)

    def _pictures(self) -> dict[str, NDArray[np.float64]]:
        return {"control": self.control, **super()._pictures()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(Outcome):
    """A given control applied to samples. It has `status`, `state_mean`, `state_std`, `costs` and `report`."""

    @property
    def cost(self) -> dict[str, float]:
        """The costs' weighted "mean", "std" and "max", and their exact "var" and "cvar" at "level"."""
        return dict(self.report["cost"])


@dataclass(frozen=True, eq=False)
class LinearResult:
    """The result of a solve with an `OptimalitySystem`.

    Attributes:
        x: The solution, as a flat vector.
        status: "solved", or why not.
        iterations: Krylov iterations or cycles.
        residual: The final true relative residual.
    """

    x: NDArray[np.float64] = field(repr=False)
    status: str
    iterations: int
    residual: float
