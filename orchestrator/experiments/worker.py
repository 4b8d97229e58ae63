"""A worker process: it carries out the runs that its parent sends, and ends when the parent does."""

import os
import sys
import threading
from multiprocessing.connection import Connection

from orchestrator.experiments.trial import carry_out


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    connection = Connection(int(sys.argv[1]))
    try:
        connection.send(None)
        while True:
            connection.send(carry_out(*connection.recv()))
    except (EOFError, ConnectionError):
        os._exit(0)


def _end_with_parent() -> None:
    """Only the parent holds the other end of standard input, so it closes even on a SIGKILL."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    main()
