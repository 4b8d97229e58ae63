"""Runs with the built-in faults. Each must be caught, in the round that the manual says."""

import shlex
from random import Random

from node_agent.terms import option_name
from orchestrator import run
from orchestrator.inputs import load_network
from tests.oracle import assert_certified, seeded_values

ECHO_LIES = [
    "stubborn",
    "bias",
    "noise",
    "garbage",
    "forge-estimate",
    "forge-weight",
    "phantom",
    "forge-stop",
    "forge-gradient",
    "sign-flip",
    "stall",
]
SIGNED_LIES = ["equivocate", "accuse"]
MISHAPS = ["crash", "freeze", "slow", "cut", "reset", "drop"]
HARMLESS = [*MISHAPS[2:], "flap", "delay"]
DELAYS_MAX = {"echo": 0, "signed": 2}
# No honest run of these sizes comes near this, so reaching it counts as a hang.
ROUNDS_MAX = 20_000


def draw(number):
    """The graph and the options of one run."""
    random = Random(number)
    detect = "signed" if random.random() < 0.2 else "echo"
    n = random.randint(5, 12 if detect == "signed" else 22)
    graph = random.choice(
        [
            f"er:{n}:{min(0.7, 3.5 / n):.2f}",
            f"rgg:{n}:{1.5 / n**0.5:.2f}",
            f"ba:{n}:{random.randint(1, 2)}",
            f"regular:{n + n % 2}:3",
            f"grid:{max(2, n // 3)}x3",
            f"{random.choice(['ring', 'path', 'star'])}:{min(n, 12)}",
            f"complete:{min(n, 6)}",
        ]
    )
    options = {"seed": number, "detect": detect, "max_rounds": ROUNDS_MAX}
    variations = {
        "method": ["metropolis", "max-degree", "best-constant"],
        "guard": ["project", "parallel"],
        "p": [2, 6],
        "init": ["max-degree"],
        "schedule": ["sequential"],
        "cycles": [2],
        "width": [2],
    }
    if random.random() < 0.25:
        options["algorithm"] = "tree"
    options |= {name: random.choice(each) for name, each in variations.items() if random.random() < 0.1}
    if random.random() < 0.05 and n < 10:
        options["accelerate"] = False
    network = load_network(graph, seed=number)
    # Half the faults fall among the very first or the very last rounds of the clean run.
    last = run(graph, engine="simulator", **{**options, "detect": "off"}).rounds
    kinds = ECHO_LIES * 2 + MISHAPS + SIGNED_LIES * 4 * (detect == "signed")
    free, faults = set(range(network.size)), []
    for _ in range(random.randint(1, max(1, network.size // 5))):
        if not free:
            break
        node, kind = random.choice(sorted(free)), random.choice(kinds)
        free -= {node, *network.neighbours[node]}
        start = random.choice(
            [random.randint(1, 3), last - random.randint(0, 4), *random.choices(range(1, last + 1), k=2)]
        )
        place = (
            f"{node},{random.choice(network.neighbours[node])}" if kind in ("cut", "reset", "drop") else node
        )
        fault = f"{kind}:{place}@{max(1, start)}"
        if kind in ECHO_LIES and kind not in ("stubborn", "garbage", "stall") and random.random() < 0.4:
            fault += f":size={random.choice([1e-300, 1e-9, 1e6])}"
        if kind not in MISHAPS and random.random() < 0.4:
            fault += random.choice([":duration=1", ":duration=4", ":probability=0.3"])
        faults.append(fault)
    if random.random() < 0.25:
        faults += _weather(random, network, last)
    return graph, {**options, "faults": faults}


def _weather(random, network, last):
    link = random.choice(["*", "{},{}".format(*random.choice(network.links.tolist()))])
    start = random.choice([1, random.randint(1, last), max(1, last - random.randint(0, 4))])
    choices = [
        f"flap:{link}@{start}:probability={random.choice([0.03, 0.1, 0.3])}",
        f"flap:{link}@{start}:probability=0.02:duration={random.randint(2, 10)}",
        f"cut:{link}@{start}:duration={random.randint(1, 10)}",
        f"delay:{link}@{start}:seconds=0.1:jitter=0.05",
    ]
    return random.sample(choices, random.randint(1, 2))


def replay_command(graph, options):
    words = ["schatten", "run", graph, "--engine", "simulator"]
    for name, value in options.items():
        if value is False:
            words.append(f"--no-{name}")
            continue
        for each in value if isinstance(value, list) else [value]:
            words += [option_name(name), str(each)]
    return shlex.join(words)


def _is_of_links(injection):
    return injection["kind"] in ("cut", "flap")


def check(graph, options):
    """Returns the rounds that each liar's detection took."""
    result = run(graph, engine="simulator", **options)
    assert_certified(
        result, seeded_values(result, options["seed"], options.get("cycles", 1), options.get("width"))
    )
    injected = [event for event in result.events if event["type"] == "injection"]
    detections = [event for event in result.events if event["type"] == "detection"]
    excluded = {each.node for each in result.excluded}
    outages = any(
        each["kind"] == "flap" or "duration" in each["fault"] for each in injected if _is_of_links(each)
    )
    culprits = {each["node"] for each in injected if each["kind"] not in HARMLESS}
    cuts = [set(each["node"].split(",")) for each in injected if each["kind"] == "cut"]
    for each in detections:
        ends = {each["accuser"], each["accused"]}
        over_a_cut = each["check"] == "silent" and (ends in cuts or {"*"} in cuts)
        assert each["accused"] in culprits or over_a_cut, f"false accusation: {each}"
    assert excluded <= culprits, f"falsely excluded: {excluded - culprits}"
    delays = []
    for each in injected:
        # A lie on links that are down is seen later, or reaches no one. The mean is right either way.
        if each["kind"] in HARMLESS or outages:
            continue
        assert each["node"] in excluded, f"missed: {each}"
        if each["kind"] not in MISHAPS:
            rounds = [found["round"] for found in detections if found["accused"] == each["node"]]
            assert rounds and 0 <= min(rounds) - each["round"] <= DELAYS_MAX[options["detect"]], (
                f"declared in rounds {rounds}: {each}"
            )
            delays.append(min(rounds) - each["round"])
    assert (outages or not result.verdict.missed) and not result.verdict.falsely_accused, str(result.verdict)
    return delays


def attempt(number):
    """What was seen, and the failure if there was one."""
    graph, options = draw(number)
    try:
        return [f"liars declared after {delay} rounds" for delay in check(graph, options)], None
    except Exception as error:
        return [], f"run {number}: {error!r}\n  {replay_command(graph, options)}"
