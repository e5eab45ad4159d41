"""What a callback hears of a running call."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a running call.

    Attributes:
        phase: "setup", "solve" or "evaluate".
        newton: Coupled solves that a Newton driver has finished.
        iteration: Linear iterations so far.
        residual: The latest relative residual; 1 before there is one.
        samples_done: Samples that an evaluation has finished.
    """

    phase: str
    newton: int
    iteration: int
    residual: float
    samples_done: int


Callback = Callable[[Progress], object]


def relay(callback: Callback | None) -> Callable[..., object] | None:
    """Adapt a callback to the compiled module, which passes the fields one by one."""
    if callback is None:
        return None
    if not callable(callback):
        raise ValueError(f"callback: must be callable, not {type(callback).__name__}")
    return lambda *fields: callback(Progress(*fields))
