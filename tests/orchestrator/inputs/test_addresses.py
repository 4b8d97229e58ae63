"""The table behind `deploy --addresses`."""

import networkx as nx
import pytest

from orchestrator.inputs import load_network
from orchestrator.inputs.addresses import load_addresses
from orchestrator.wording.errors import InputError


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "addresses.csv"
    path.write_text(text, encoding)
    network = load_network(nx.path_graph(["Zoë", "hall 2", "c"]))
    return dict(zip(network.names, map(str, load_addresses(path, network, None, [])), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Zoë,192.0.2.1:7400\nhall 2,[2001:db8::1]:7400\nc,pi.example:7400\n",
        "c PI.example\n# the hall\n'hall 2' 2001:db8::1\nZoë tcp://192.0.2.1:7400",
        "Our sensors\n\nnode;host;port\nZoë;192.0.2.1;7400.0\n"
        "hall 2;2001:db8::1;7400\nc;pi.example:7400;7400\n;;\n",
        "Port\tRoom\tAddress\tName\n7400\t1\t192.0.2.1\tZoë\n"
        "\t2\t2001:db8::1\thall 2\n7400\t3\tpi.example\tc\n",
        "192.0.2.1:7400,Zoë,the attic\n[2001:db8::1]:7400,hall 2\npi.example,c,7400\n",
        ",node,address\n0,Zoë,192.0.2.1\n1,hall 2,[2001:db8::1]\n2,c,pi.example\n",
    ],
)
def test_the_usual_layouts_give_the_same_addresses(tmp_path, text, encoding):
    expected = {"Zoë": "192.0.2.1:7400", "hall 2": "[2001:db8::1]:7400", "c": "pi.example:7400"}
    assert read(tmp_path, text, encoding) == expected


def test_nodes_on_one_host_get_ports_that_are_not_taken(tmp_path):
    addresses = read(tmp_path, "Zoë,box\nhall 2,box\nc,box:7401\n")
    assert addresses == {"Zoë": "box:7400", "hall 2": "box:7402", "c": "box:7401"}


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("", "no address for 1 node: 'Zoë'"),
        ("Zoe,box:1", "line 1: the network has no node 'Zoe'. Did you mean 'Zoë'?"),
        ("c,box:1", "line 3: 'c' has an address already, in line 1"),
        ("Zoë,box:2", "line 2: box:2 is taken, in line 1"),
        ("Zoë,box:70000", "port is not a number from 1 to 65535"),
        ("Zoë,box:1,5", "another number in the next column"),
        ("Zoë,192.0.2.300", "neither an IP address nor a host name"),
        ("Zoë,21.5", "neither an IP address nor a host name"),
        ("Zoë,0.0.0.0:1", "wildcard"),
        ("Zoë,localhost:1", "loopback address"),
    ],
)
def test_a_mistake_is_named(tmp_path, first, message):
    with pytest.raises(InputError) as raised:
        read(tmp_path, f"{first}\nhall 2,box:2\nc,box:3\n")
    assert message in str(raised.value)
