"""What the package raises and warns of."""

from typing import Any, TypeVar

T = TypeVar("T")

# Statuses that are facts about the problem, so the residual has no part in them.
_PROVED = ("infeasible", "unbounded")


class NotConverged(RuntimeError):
    """A call ended before it met its tolerance.

    Attributes:
        status: Why: "max-iterations", "stagnated", "breakdown", "overflow", "cancelled", "infeasible" or
            "unbounded".
        result: What the call would have returned, from its best iterate. None if it was cancelled before it had one.
    """

    def __init__(self, status: str, result: Any = None) -> None:
        super().__init__(status, result)
        self.status = status
        self.result = result

    def __str__(self) -> str:
        residual = getattr(self.result, "residual", None)
        reached = "" if residual is None or self.status in _PROVED else f" at a relative residual of {residual:.2e}"
        diagnosis = getattr(self.result, "report", {}).get("diagnosis")
        reached += f": {diagnosis}" if diagnosis else ""
        kept = "" if self.result is None else "; the exception's `result` holds the best iterate"
        return f"the solver stopped with status {self.status!r}{reached}{kept}"


class MissingFile(FileNotFoundError, ValueError):
    """A problem file is not there, which is bad input too."""


class SolverWarning(UserWarning):
    """Something to know about a result. The report's `warnings` holds the same text."""


def converged(status: str, result: T) -> T:
    """Return the result if it is solved, and raise it otherwise."""
    if status != "solved":
        raise NotConverged(status, result)
    return result
