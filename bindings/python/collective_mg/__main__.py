"""The `cmg` command."""

import sys

from ._native import command


def main() -> int:
    """Run the command on the process's arguments and return its exit code."""
    return command(["cmg", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
