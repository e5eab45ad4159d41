"""The `cmg` command."""

import signal
import sys

from ._native import command


def main() -> int:
    """Run the command on the process's arguments and return its exit code."""
    # The command handles Ctrl-C itself, but only where no other handler is installed.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["cmg", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
