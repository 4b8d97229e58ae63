"""A real Prometheus scrapes real agents."""

import contextlib
import json
import subprocess
from urllib.parse import urlencode

import pytest

from node_agent.standalone.address import Address
from tests.deploy.processes import Command
from tests.node_agent.standalone.commands import AgentCommand, fetch, stepped
from tests.node_agent.standalone.rig import deployed, own_host
from tests.processes import until


@pytest.mark.slow
def test_prometheus_stores_what_the_agents_answer(require, tmp_path):
    require("prometheus", "promtool")
    with contextlib.ExitStack() as stack:
        host = own_host()
        server, *targets = (Address(host, port) for port in range(9400, 9404))
        agents = [
            AgentCommand(stack, config, "--value", "-", "--json", "--metrics", target)
            for config, target in zip(deployed(tmp_path, "path:3", timeout=5), targets, strict=True)
        ]
        job = {"job_name": "schatten", "static_configs": [{"targets": list(map(str, targets))}]}
        settings = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
        (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
        options = "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={server}"
        stack.callback(Command(["prometheus", *options], tmp_path).kill)

        def query(expression):
            found = fetch(server, "/api/v1/query?" + urlencode({"query": expression}))
            rows = json.loads(found)["data"]["result"] if found else []
            return [float(row["value"][1]) for row in sorted(rows, key=lambda row: row["metric"]["instance"])]

        def comes(expression, wanted):
            until(lambda: query(expression) == wanted, lambda: f"{expression} is {query(expression)}")

        for agent, value in zip(agents, (10, 20, 60), strict=True):
            agent.give(stepped(7, value))
        (result,) = until(lambda: agents[0].results)
        assert result["mean"] == pytest.approx(30)
        comes("schatten_answer", [result["mean"]] * 3)
        comes("schatten_answer_step", [7] * 3)
        comes("schatten_neighbours_up", [1, 2, 1])
        comes('schatten_cycles_total{status="converged"}', [1] * 3)
        comes("abs(schatten_answer - 30) <= bool ignoring(component) schatten_answer_error", [1] * 3)
        for counter in ("rounds", "sent_bytes", "received_bytes"):
            comes(f"schatten_{counter}_total > bool 0", [1] * 3)
        page = fetch(targets[0], "/metrics")
        linted = subprocess.run(["promtool", "check", "metrics"], input=page, text=True, capture_output=True)
        assert linted.returncode == 0, linted.stderr

        agents[2].process.kill()
        for agent in agents[:2]:
            agent.give(stepped(8, 5))
        comes("up", [1, 1, 0])
        comes("schatten_answer_contributors", [2, 2])
        comes('schatten_link_up{neighbour="2"}', [0])
