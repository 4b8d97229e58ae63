"""The node of a script that `schatten launch` has started."""

import atexit
import os
import pickle
import sys
from typing import Self

from node_agent.launched.inheritance import inherit
from node_agent.launched.port import LaunchedPort
from node_agent.programs.node import BlockingNode
from node_agent.programs.running import failed
from node_agent.programs.seat import Ending


class LaunchedNode(BlockingNode):
    """It is connected once it exists."""

    def __init__(self) -> None:
        self._port = port = LaunchedPort(inherit())
        super().__init__(
            pickle.loads(port.seat), port, port.keyring, lambda news: port.tell(pickle.dumps(news))
        )
        self._ended = False
        self._pid = os.getpid()
        self.begin()
        atexit.register(self._at_exit)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not self._ended:
            self._ended = True
            exits_well = isinstance(error, SystemExit) and not error.code
            self.end(Ending() if error is None or exits_well else failed(error))

    def _at_exit(self) -> None:
        # A process that the script has forked is not the node.
        if os.getpid() == self._pid:
            uncaught = getattr(sys, "last_value", None)
            self.__exit__(None, uncaught, None)
            if uncaught is None:
                self._port.linger()
