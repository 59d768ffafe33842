"""Parses the command line, runs a command, and turns its errors into one line."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from jlas_ros import __version__
from jlas_ros.errors import JlasError, require_kernel
from jlas_ros.stopping import on_stop_signals
from jlas_ros.tuning import use_one_blas_thread

_COMMANDS = "replay", "convert", "check-site", "survey", "align", "simulate", "demo", "play"


def main(argv: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    try:
        require_kernel()
    except JlasError as error:
        sys.exit(f"jlas: {error}")
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="jlas", description="Locate UWB tags with anchors whose clocks are not synchronized."
    )
    parser.add_argument("--version", action="version", version=f"jlas {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Each sets `run`: a function of the arguments that returns an exit code, or None for 0.
    # Importing takes a while, so the others are left out once a command is named.
    for command in [name for name in _COMMANDS if name in argv[:1]] or _COMMANDS:
        import_module(f"jlas_ros.cli.{command.replace('-', '_')}").register(subparsers)
    arguments = parser.parse_args(argv)
    try:
        with on_stop_signals(signal.default_int_handler):  # each cleans up as Ctrl-C does
            return int(arguments.run(arguments) or 0)
    except JlasError as error:
        print(f"jlas: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with suppress(OSError):  # after SIGHUP the terminal is gone
            print("jlas: interrupted", file=sys.stderr)
        return 130
