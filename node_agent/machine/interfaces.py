"""This machine's addresses, and the ones that its nodes bind and advertise."""

import ipaddress
import socket
from typing import Final

import psutil

from protocol.tcp import addresses_of

WILDCARDS: Final = ("0.0.0.0", "::")


def addresses() -> list[tuple[str, str]]:
    """(interface, address) for all that are up, IPv4 first and loopback last."""
    states = psutil.net_if_stats()
    found = [
        (interface, each.address)
        for interface, assigned in psutil.net_if_addrs().items()
        if interface not in states or states[interface].isup
        for each in assigned
        if each.family == socket.AF_INET or (each.family == socket.AF_INET6 and "%" not in each.address)
    ]
    return sorted(found, key=lambda each: (is_loopback(each[1]), ":" in each[1]))


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def resolve(where: str) -> str:
    """The address that an interface, a subnet, a host name or an address stands for here."""
    own = addresses()
    if "/" in where:
        subnet = ipaddress.ip_network(where, strict=False)
        found = [address for _, address in own if ipaddress.ip_address(address) in subnet]
        if not found:
            raise ValueError(f"it has no address in {where}, only {', '.join(each for _, each in own)}")
    else:
        found = [address for interface, address in own if interface == where]
    if found:
        return found[0]
    if not (named := addresses_of(where)):
        raise ValueError(f"{where!r} is no address, known name or interface; it has {', '.join(dict(own))}")
    return named[0]


def choose(bind: str | None, advertise: str | None, usual: str | None) -> tuple[str | None, str | None]:
    """The addresses to bind and to advertise. `usual` serves where the user named neither."""
    bind, advertise = bind and resolve(bind), advertise and resolve(advertise)
    if advertise in WILDCARDS:
        raise ValueError(f"no one can connect to {advertise}; give --advertise an address of this host")
    advertise = advertise or (bind if bind and bind not in WILDCARDS else usual)
    if advertise is None:
        return None, None
    # Behind NAT the advertised address is not one of ours.
    is_own = is_loopback(advertise) or any(advertise == address for _, address in addresses())
    return bind or (advertise if is_own else WILDCARDS[":" in advertise]), advertise
