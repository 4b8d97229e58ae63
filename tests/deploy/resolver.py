"""A name server for a lab machine's own loopback: `python resolver.py ZONE.json`.

The zone maps names to addresses, and is read anew all the time. A question about a name that it lacks is left
waiting until the name is there.
"""

import contextlib
import ipaddress
import json
import socket
import struct
import sys
from pathlib import Path

_HEADER_BYTES = 12
_VERSION_OF_TYPE = {1: 4, 28: 6}


def reply(question, zone):
    labels, at = [], _HEADER_BYTES
    while length := question[at]:
        labels.append(question[at + 1 : at + 1 + length].decode())
        at += 1 + length
    if (known := zone.get(".".join(labels))) is None:
        return None
    (kind,), address = struct.unpack_from("!H", question, at + 1), ipaddress.ip_address(known)
    found = address.version == _VERSION_OF_TYPE.get(kind)
    head = question[:2] + struct.pack("!5H", 0x8180, 1, found, 0, 0) + question[_HEADER_BYTES : at + 5]
    return head + found * (struct.pack("!HHHIH", 0xC00C, kind, 1, 0, len(address.packed)) + address.packed)


def main(zone_file):
    server, waiting = socket.socket(type=socket.SOCK_DGRAM), []
    server.bind(("127.0.0.1", 53))
    server.settimeout(0.1)
    print("serving", file=sys.stderr, flush=True)
    while True:
        with contextlib.suppress(TimeoutError):
            waiting.append(server.recvfrom(512))
        zone = json.loads(zone_file.read_text())
        for question, asker in list(waiting):
            if answer := reply(question, zone):
                server.sendto(answer, asker)
                waiting.remove((question, asker))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
