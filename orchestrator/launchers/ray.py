"""One supervisor on each node of an existing Ray cluster.

Ray only starts the guests. They join like any other host, so neither estimates nor reports go through Ray.
"""

import asyncio
import concurrent.futures
import contextlib
import threading
from collections.abc import AsyncIterator, Callable
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import Field

from node_agent.machine.interfaces import is_loopback
from orchestrator.launchers import ray_connection
from orchestrator.launchers.host import Host
from orchestrator.launchers.lobby import Lobby, LobbyLauncher
from orchestrator.wording.errors import ClusterError
from orchestrator.wording.phrases import counted, printable
from protocol.control import PACKAGE_VERSION

if TYPE_CHECKING:
    from orchestrator.runs.ledger import Ledger

_T = TypeVar("_T")


class Ray(LobbyLauncher):
    ray_address: str | None = Field(None, description="The Ray cluster. By default the one running here.")

    @contextlib.asynccontextmanager
    async def open(self, ledger: "Ledger") -> AsyncIterator[list[Host]]:
        settings, ray = ledger.job.settings, ray_connection.import_ray()

        async with contextlib.AsyncExitStack() as stack:
            # A program that has connected already keeps its connection.
            if not ray.is_initialized():
                await _connect(ray, ray_connection.resolve(self.ray_address), settings.join_timeout)
                stack.push_async_callback(_aside, ray.shutdown)
            nodes = _choose(await _aside(ray.nodes), self.count_hosts(settings), ledger.job.network.size)
            lobby, invite = await stack.enter_async_context(self.lobby(ledger, len(nodes)))
            for node in nodes:
                task = await _aside(_submit, ray, node, invite.text(), settings.join_timeout)
                watcher = asyncio.create_task(_watch(task, _label(node), lobby))
                stack.callback(watcher.cancel)

            def remedy() -> str:
                came = {host.hello.ray_node for host in lobby.present}
                missing = ", ".join(_label(node) for node in nodes if node["NodeID"] not in came)
                return (
                    f"Missing: {missing}. They must reach port {invite.port} of this machine; see --listen."
                )

            yield await lobby.fill(remedy)


async def _connect(ray: Any, address: str, within_s: float) -> None:
    try:
        async with asyncio.timeout(within_s):
            await _aside(ray_connection.connect, ray, address)
    except TimeoutError:
        raise ray_connection.unreachable(address) from None


def _choose(nodes: list[dict[str, Any]], wanted: int | None, size: int) -> list[dict[str, Any]]:
    """A head with no CPUs is meant to do no work, so it comes last."""
    alive = sorted((node for node in nodes if node["Alive"]), key=_label)
    workers = [node for node in alive if node["Resources"].get("CPU")]
    if wanted is None:
        return (workers or alive)[:size]
    if wanted > len(alive):
        raise ClusterError(
            f"The Ray cluster has {counted(len(alive), 'live node')}. Lower --hosts, or add more."
        )
    return [*workers, *(node for node in alive if node not in workers)][:wanted]


def _label(node: dict[str, Any]) -> str:
    return printable(f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']})")


def _submit(ray: Any, node: dict[str, Any], invite: str, join_timeout_s: float) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    about = {"name": node["NodeManagerHostname"], "ray_node": node["NodeID"]}
    if not is_loopback(node["NodeManagerAddress"]):
        # Ray's nodes already reach each other there.
        about["near"] = node["NodeManagerAddress"]
    wanted = PACKAGE_VERSION

    # Nested, so that it travels whole and can report a package that is missing or different.
    def schatten_host() -> str:
        try:
            from protocol.control import PACKAGE_VERSION as found

            if found != wanted:
                return (
                    f"It has Schatten {found}, and the orchestrator has {wanted}. Install the same version."
                )
            from orchestrator.launchers.guest import Guest
            from protocol.invite import Invite
        except ImportError as error:
            return f"Schatten is not installed there ({error}). Install it in Ray's Python on every node."
        try:
            guest = Guest(lambda: asyncio.sleep(0, Invite.parse(invite)), about, lambda _: None)
            asyncio.run(guest.serve(join_timeout_s))
        except RuntimeError as error:
            return str(error)
        return "It left."

    # A second try would have lost its nodes. No CPU is reserved, so that a busy Ray node still serves.
    options = {"num_cpus": 0, "max_retries": 0, "max_calls": 1}
    placed = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
    return ray.remote(**options, scheduling_strategy=placed)(schatten_host).remote()


async def _watch(task: Any, label: str, lobby: Lobby) -> None:
    try:
        cause = await task
    except Exception as error:
        cause = str(error).strip().rpartition("\n")[2]
    lobby.fail(ClusterError(f"The Ray node {label} cannot carry nodes. {printable(cause)}"))


async def _aside(call: Callable[..., _T], *arguments: Any) -> _T:
    """Ray's calls block and cannot be interrupted, so they get a thread that the exit does not wait for."""
    future: concurrent.futures.Future[_T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(call(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, name="schatten-ray", daemon=True).start()
    return await asyncio.wrap_future(future)
