"""`schatten`, which also writes each node's endpoints and public key to bound.jsonl."""

import json

from orchestrator.cli import main
from protocol import control

unpack = control.unpack


def unpack_and_record(payload):
    fields = unpack(payload)
    if fields["type"] == "bound":
        with open("bound.jsonl", "a") as record:
            print(
                json.dumps({fields[each]: fields["key"].decode() for each in ("local", "remote")}),
                file=record,
            )
    return fields


if __name__ == "__main__":
    control.unpack = unpack_and_record
    main()
