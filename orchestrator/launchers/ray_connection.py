"""Joining a Ray cluster that is already running, for a run or for a study."""

import asyncio
import importlib.util
import logging
import os
import signal
import threading
from typing import Any, Final
from urllib.parse import urlsplit

from orchestrator.wording.errors import ClusterError, InputError
from orchestrator.wording.phrases import printable, quoted
from protocol.rendezvous import knock

_KNOCK_S: Final = 10.0


def import_ray() -> Any:
    # Otherwise Ray takes a SIGTERM for a crash, and prints its stack.
    os.environ.setdefault("RAY_DISABLE_FAILURE_SIGNAL_HANDLER", "1")
    try:
        import ray
    except ImportError:
        raise InputError("--launcher ray needs Ray: pip install 'ray[client]'.") from None
    return ray


def resolve(address: str | None) -> str:
    return address or os.environ.get("RAY_ADDRESS") or "auto"


def connect(ray: Any, address: str) -> None:
    """Blocks, so call it outside an event loop."""
    target, options = _target(address), {}
    if address.startswith("ray://") and not importlib.util.find_spec("grpc"):
        raise InputError("A ray:// address needs Ray's client: pip install 'ray[client]'.")
    on_termination = signal.getsignal(signal.SIGTERM)
    if target and target[0] == "127.0.0.1" and "://" not in address:
        # Otherwise Ray looks for a route to the internet to learn this machine's address.
        options["_node_ip_address"] = target[0]
    try:
        if target:
            # Ray itself would go on trying for many minutes.
            asyncio.run(knock(*target, _KNOCK_S))
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise unreachable(address, str(error).strip().partition("\n")[0].rstrip(".")) from None
    finally:
        # Ray puts in a handler of its own, which exits on the spot.
        if callable(on_termination) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_termination)


def unreachable(address: str, cause: str = "") -> ClusterError:
    return ClusterError(
        f"Cannot connect to Ray at {printable(address)}: {printable(cause or 'no answer')}.\n"
        "Start a cluster with `ray start --head`, or name one with --ray-address."
    )


def _target(address: str) -> tuple[str, int] | None:
    """None where Ray finds the cluster itself."""
    if address == "auto":
        return None
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        f"The Ray address {quoted(address)} is not HOST:PORT or ray://HOST:PORT of a running cluster."
    )
