"""The `translate-cohorts` command."""

import sys
from collections.abc import Sequence

from translate_cohorts.cli.arguments import parse_arguments
from translate_cohorts.support.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status: 2 for bad input, 1 for any other failure."""
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)

    from translate_cohorts.cli.commands import COMMANDS  # late, so that --help is instant
    from translate_cohorts.workflow.launch import RunError

    try:
        COMMANDS[arguments.command](arguments)
    except (InputError, RunError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return error.status if isinstance(error, RunError) else 1 + isinstance(error, InputError)
    except KeyboardInterrupt:
        print("Interrupted. The same command carries on from here.", file=sys.stderr)
        return 130
    return 0
