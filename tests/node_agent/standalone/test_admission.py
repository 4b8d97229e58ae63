"""What an agent refuses: clients without its neighbours' keys, and frames of an earlier life or run."""

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from node_agent import connect_blocking
from node_agent.standalone.config import load_config
from node_agent.standalone.contact import Contact
from node_agent.standalone.neighbourhood import Neighbourhood
from protocol.codec import decode, encode
from protocol.gate import present
from protocol.messages import Hello, Round
from tests.node_agent.standalone.rig import begin, cycle, deployed, neighbourhood, opened, until_usable
from tests.processes import until


def client(stack, target, keys):
    """A socket to the agent of the config `target`, which this test has started."""
    config, context = load_config(target), stack.enter_context(zmq.Context())
    socket = stack.enter_context(context.socket(zmq.PUSH))
    socket.linger = 0
    if keys:
        present(socket, keys, config.keys.curve_public)
    monitor = stack.enter_context(socket.get_monitor_socket())
    socket.connect(f"tcp://{config.listen}")
    return socket, monitor


def recorded(monkeypatch, sender):
    """The frames that agents started from now on get from the node of this number."""
    frames, take = [], Neighbourhood._on_frame

    def overhear(self, neighbour, frame):
        frames.extend([frame] * (neighbour == sender))
        take(self, neighbour, frame)

    monkeypatch.setattr(Neighbourhood, "_on_frame", overhear)
    return frames


@pytest.mark.parametrize("stranger", ["no key", "another deployment", "not a neighbour"])
def test_a_client_without_a_neighbours_key_is_refused(tmp_path, stack, stranger):
    configs = deployed(tmp_path, "path:3")
    nodes = opened(stack, configs)
    owner = {"another deployment": deployed(tmp_path / "other", "path:3")[1], "not a neighbour": configs[2]}
    _, monitor = client(stack, configs[0], stranger in owner and load_config(owner[stranger]).keys)
    events = set()
    while zmq.EVENT_DISCONNECTED not in events:
        events.add(recv_monitor_message(monitor)["event"])
        assert zmq.EVENT_HANDSHAKE_SUCCEEDED not in events
    assert cycle(nodes, [1, 2, 6])[0].mean == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("earlier", ["life", "run"])
def test_replayed_frames_change_nothing(tmp_path, stack, monkeypatch, earlier):
    configs, frames = deployed(tmp_path, "path:2"), recorded(monkeypatch, 1)
    with connect_blocking(configs[0]) as first, connect_blocking(configs[1]) as second:
        cycle([first, second], [0, 1000])
        second.__exit__()
        until(lambda: any(getattr(decode(frame)[1], "parting", "") for frame in frames))
        frames = frames.copy()
        if earlier == "life":
            replay(stack, configs, first, frames)
    if earlier == "run":
        replay(stack, configs, opened(stack, configs[:1])[0], frames)


def replay(stack, configs, first, frames):
    rounds = sum(isinstance(decode(frame)[1], Round) for frame in frames)
    (second,) = opened(stack, configs[1:])
    future = begin(second, 3)
    until_usable(first, 1)
    assert first.average(1).mean == future.result().mean == pytest.approx(2)
    # Even with the neighbour's own key, as only it could.
    socket, _ = client(stack, configs[0], load_config(configs[1]).keys)
    links = neighbourhood(first).links
    before = links.refused.get("era", 0)
    for frame in [*frames, b"\x94\x63\x00\x00\x90"]:
        socket.send(frame)
    until(lambda: links.refused.get("version"))
    assert links.refused["era"] - before >= rounds > 0
    for result in cycle([first, second], [10, 30]):
        assert (result.mean, result.excluded) == (pytest.approx(20), [])


def hello(life, heard, serial=1):
    message = Hello(b"", life, heard, serial, False, b"", 0, 0, True, False, b"", "")
    return decode(encode(message))[1]


def test_a_hello_is_believed_only_once_and_only_from_the_present_life():
    contact = Contact()
    own = contact.life
    heard = [hello(1, 0), hello(1, own), hello(1, own), hello(1, own, 2), hello(2, own), hello(1, own, 3)]
    assert [contact.hear(0, each) for each in heard] == ["unproven", "new", "stale", "known", "new", "stale"]
    contact.lose()
    assert contact.hear(0, hello(2, own, 9)) == "unproven"
    assert contact.hear(0, hello(2, contact.life, 10)) == "new"
