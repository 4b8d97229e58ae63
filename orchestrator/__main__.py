"""The entry of the `schatten` command, also as `python -m orchestrator`."""

import signal
import sys


class _Termination:
    """Schedulers, containers and systemd end a job with SIGTERM. It unwinds as Ctrl-C does."""

    came = False

    def __call__(self, *_: object) -> None:
        # It often comes twice, to the process and to its group, and must not cut the tidying short.
        if not self.came:
            self.came = True
            raise KeyboardInterrupt


def main() -> None:
    signal.signal(signal.SIGTERM, termination := _Termination())
    if sys.argv[1:2] == ["agent"]:
        # Loading takes seconds on a small device, and a reload meanwhile must not end the agent.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    try:
        from orchestrator import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        if termination.came:
            sys.exit(128 + signal.SIGTERM)


if __name__ == "__main__":
    main()
