"""SIGHUP makes an agent read its config again."""

import logging
import signal
import threading
from typing import Final

from node_agent.standalone.connection import BlockingConnection
from node_agent.standalone.errors import AgentError, ConfigError

_log: Final = logging.getLogger("schatten.agent")


def hold_hangups() -> None:
    """Call it before any thread starts. A SIGHUP then waits until the node is up, and many count as one."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})


class Reloader:
    """On a thread of its own: a handler could interrupt the main thread inside the node's lock."""

    def __init__(self, node: BlockingConnection) -> None:
        self._node = node
        self.done = self.refused = 0
        threading.Thread(target=self._run, name="schatten reloader", daemon=True).start()

    def _run(self) -> None:
        while True:
            signal.sigwait({signal.SIGHUP})
            try:
                self._node.reload()
                revision = self._node.snapshot().revision
            except ConfigError as error:
                self.refused += 1
                _log.warning("The new config is refused, and the old one stays in force. %s", error)
            except AgentError:
                # The node has left the network, and its next cycle says why.
                return
            else:
                self.done += 1
                _log.warning("The config has been read again. Revision %d is in force.", revision)
