"""Follows the tutorials in an empty folder. It needs `cmg` on the path.

A block after a line that ends in "`NAME`:" is saved under that name, an `sh` block is run, and each line of a `text`
block must be among those that the last one printed.
"""

import math
import re
import subprocess
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")


def is_alike(line: str, printed: str) -> bool:
    """Whether the words are the same, and the numbers but for their last digits."""
    words = [NUMBER.sub("#", text).split() for text in (line, printed)]
    pairs = zip(NUMBER.findall(line), NUMBER.findall(printed), strict=False)
    return words[0] == words[1] and all(math.isclose(float(a), float(b), rel_tol=0.01) for a, b in pairs)


@pytest.mark.parametrize("name", ["tutorial-wells.md", "tutorial-heating.md"])
def test_the_commands_print_what_the_tutorial_shows(name: str, tmp_path: Path) -> None:
    printed, compared = "", 0
    for file, language, text in BLOCK.findall((DOCS / name).read_text(encoding="utf-8")):
        if language == "sh":
            done = subprocess.run(["bash", "-ec", f"exec 2>&1\n{text}"], cwd=tmp_path, stdout=subprocess.PIPE)
            printed = done.stdout.decode()
            assert done.returncode == 0, printed
        elif language == "text":
            for line in filter(str.strip, text.splitlines()):
                assert any(is_alike(line, other) for other in printed.splitlines()), f"{line}\nis not in\n{printed}"
                compared += 1
        else:
            (tmp_path / file).write_text(text, encoding="utf-8")
    assert compared > 0
