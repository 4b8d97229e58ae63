"""TCP addresses as people write them: HOST:PORT, with an IPv6 address in brackets."""

import ipaddress
import re
from typing import Final, NamedTuple

_FORM: Final = re.compile(r"(?:tcp://)?(?:\[(?P<bracketed>[^\]]+)\]|(?P<host>[^:]+))(?::(?P<port>[^:]*))?")
_NAME: Final = re.compile(r"(?:[A-Za-z0-9][\w-]{0,62}\.)*[A-Za-z0-9][\w-]{0,62}\.?", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        return f"tcp://{self}"

    @property
    def is_loopback(self) -> bool:
        ip = _ip(self.host)
        return ip.is_loopback if ip else self.host == "localhost"

    @property
    def is_wildcard(self) -> bool:
        ip = _ip(self.host)
        return bool(ip and ip.is_unspecified)

    @property
    def listener(self) -> "Address":
        """Where to listen in order to be reached here."""
        if _ip(self.host):
            return self
        # On its own machine a name often resolves to loopback, or to another interface. And the others may
        # know it by an address of either family.
        return Address("127.0.0.1" if self.is_loopback else "::", self.port)

    @classmethod
    def of(cls, text: str) -> "Address":
        """Raises ValueError, with the reason."""
        host, port = split_address(text)
        if port is None:
            raise ValueError("it has no port. Write HOST:PORT")
        return cls(host, port)


def split_address(text: str) -> tuple[str, int | None]:
    """The host, and the port if there is one. Raises ValueError, with the reason."""
    text = text.strip()
    if ip := _ip(text):
        return str(ip), None
    if not (match := _FORM.fullmatch(text)):
        raise ValueError("it is not HOST:PORT. An IPv6 address goes in brackets, as in [fd00::5]:7400")
    host = match["bracketed"] or match["host"]
    if ip := _ip(host):
        host = str(ip)
    elif len(host) > 253 or not _NAME.fullmatch(host) or host.rstrip(".").rpartition(".")[2].isdecimal():
        raise ValueError("its host is neither an IP address nor a host name")
    else:
        host = host.lower()
    return host, None if match["port"] is None else port_number(match["port"])


def port_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= 5 and 1 <= int(text) <= 65535):
        raise ValueError("its port is not a number from 1 to 65535")
    return int(text)


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host) if host.isprintable() else None
    except ValueError:
        return None
