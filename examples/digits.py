"""A small network learns scikit-learn's digits. Each node has its own share, and no image leaves its node.

python examples/digits.py --central
schatten launch complete:6 -- python examples/digits.py
schatten launch complete:6 --fault sign-flip:0 -- python examples/digits.py
schatten launch complete:6 --fault sign-flip:0 -- python examples/digits.py --rule outliers:1
"""

import argparse
from collections.abc import Iterator

import torch
from sklearn.datasets import load_digits

import schatten
from schatten.torch import DecentralizedOptimizer

STEPS = 400
BATCH = 32


def learn(node: schatten.BlockingNode | None, rule: str) -> Iterator[tuple[float, float]]:
    """Train on a share, or with no node on all. Every ten steps, the loss and accuracy on other images."""
    digits = load_digits()
    images, labels = torch.tensor(digits.data / 16, dtype=torch.float32), torch.tensor(digits.target)
    # One seed, so that all nodes agree on the shares and start from the same model.
    order = torch.randperm(len(labels), generator=torch.manual_seed(0))
    test, own = order[:400], order[400:]
    model = torch.nn.Sequential(torch.nn.Linear(64, 32), torch.nn.ReLU(), torch.nn.Linear(32, 10))
    optimizer: torch.optim.Optimizer = torch.optim.SGD(model.parameters(), lr=0.2, momentum=0.9)
    place = node.nodes.index(node.name) if node else 0
    if node:
        own = own[place :: len(node.nodes)]
        optimizer = DecentralizedOptimizer(optimizer, node, rule)
    scheduler = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
    draws = torch.Generator().manual_seed(place)
    for step in range(1, STEPS + 1):
        batch = own[torch.randint(len(own), (BATCH,), generator=draws)]
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimizer.step()
        scheduler.step()
        if step % 10 == 0:
            with torch.no_grad():
                scores = model(images[test])
            right = scores.argmax(dim=1) == labels[test]
            yield float(torch.nn.functional.cross_entropy(scores, labels[test])), float(right.double().mean())


def train(node: schatten.BlockingNode, rule: str = "linear") -> float:
    for loss, accuracy in learn(node, rule):
        node.record(accuracy=accuracy, loss=loss)
    return accuracy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rule", default="linear", help="linear, trimmed:N or outliers:N")
    parser.add_argument("--central", action="store_true", help="train alone, on all images")
    arguments = parser.parse_args()
    if arguments.central:
        *_, (_, accuracy) = learn(None, "linear")
    else:
        with schatten.connect_blocking() as node:
            accuracy = train(node, arguments.rule)
    print(f"accuracy {accuracy:.1%}")


if __name__ == "__main__":
    main()
