"""Problems, and changes to their keys."""

import os
from collections.abc import Mapping
from typing import Any

Tables = Mapping[str, Any]
Problem = str | os.PathLike[str] | Tables

SHORT_NAMES = {
    "cost": "control.cost",
    "l1": "control.l1",
    "lower": "control.lower",
    "reaction": "equation.reaction",
    "relative_cost": "control.relative_cost",
    "reliability": "sensor.reliability",
    "source": "equation.source",
    "target": "objective.target",
    "upper": "control.upper",
    "values": "diffusion.values",
    "weights": "diffusion.weights",
}


def dotted(changes: Tables | None) -> list[tuple[str, Any]]:
    """List changes by their full keys. A table's dict changes only the keys that it names."""
    if changes is None:
        return []
    if not isinstance(changes, Mapping):
        raise ValueError(f'changes must be a dict such as {{"control.cost": 1e-6}}, not {type(changes).__name__}')
    pairs: list[tuple[str, Any]] = []
    for key, value in changes.items():
        if isinstance(value, Mapping) and "." not in str(key):
            pairs += [(f"{key}.{name}", item) for name, item in value.items()]
        else:
            pairs.append((str(key), value))
    return pairs


def spelled_out(named: Tables) -> list[tuple[str, Any]]:
    """List changes that were given by their short names."""
    for name in named:
        if name not in SHORT_NAMES:
            raise ValueError(
                f"{name}: has no short form; these do: {', '.join(SHORT_NAMES)}. "
                'Give any other key in full, as in update({"objective.level": 0.9})'
            )
    return [(SHORT_NAMES[name], value) for name, value in named.items()]
