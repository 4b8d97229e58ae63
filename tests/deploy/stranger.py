"""A plain ZeroMQ client. Given a secret key and {endpoint: public key}, it prints how each handshake ends."""

import json
import sys
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

ENDINGS = {
    zmq.EVENT_HANDSHAKE_SUCCEEDED: "admitted",
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "key refused",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "hung up",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "hung up",
    zmq.EVENT_DISCONNECTED: "hung up",
}


def attempt(context, kind, endpoint, server_key=None, secret=None):
    with context.socket(kind) as client:
        client.linger = 0
        if secret:
            client.curve_serverkey, client.curve_secretkey = server_key.encode(), secret.encode()
            client.curve_publickey = zmq.curve_public(secret.encode())
        with client.get_monitor_socket(sum(ENDINGS)) as monitor:
            client.connect(endpoint)
            ending = ENDINGS[recv_monitor_message(monitor)["event"]]
            client.disable_monitor()
            return ending


if __name__ == "__main__":
    task, context = json.loads(Path(sys.argv[1]).read_text()), zmq.Context()
    endings = {
        endpoint: [
            attempt(context, task["kind"], endpoint),
            attempt(context, task["kind"], endpoint, key, task["secret"]),
        ]
        for endpoint, key in task["keys"].items()
    }
    print(json.dumps(endings))
