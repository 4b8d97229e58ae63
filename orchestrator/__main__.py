"""The entry of the `schatten` command, also as `python -m orchestrator`."""

import sys


def main() -> None:
    try:
        from orchestrator import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
