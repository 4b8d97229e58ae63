"""`schatten`, which also writes each node's endpoints and public key to bound.jsonl."""

import json

from orchestrator.cli import main
from protocol import control

unpack = control.unpack


def unpack_and_record(payload):
    packet = unpack(payload)
    if isinstance(packet, control.Bound):
        with open("bound.jsonl", "a") as record:
            print(
                json.dumps(dict.fromkeys((packet.local, packet.remote or None), packet.key.decode())),
                file=record,
            )
    return packet


if __name__ == "__main__":
    control.unpack = unpack_and_record
    main()
