"""A sensor that learns the network's mean temperature, once for each reading that it takes.

schatten deploy ring:4 --out nodes
for config in nodes/*.toml; do python examples/sensors.py "$config" & done; wait
"""

import asyncio
import random
import sys

from node_agent import connect

CYCLES = 5


async def read_thermometer(sensor: str, cycle: int) -> float:
    """Stands in for the hardware: a room that warms by half a degree a cycle, and a noisy sensor."""
    await asyncio.sleep(0.05)
    return round(20 + cycle / 2 + random.Random(f"{sensor} {cycle}").gauss(0, 1), 2)


async def main(config: str) -> None:
    async with connect(config) as node:
        for cycle in range(CYCLES):
            reading = await read_thermometer(node.name, cycle)
            result = await node.average(reading)
            if result.status == "converged":
                print(f"{node.name}: here {reading:.2f} °C, mean of {result.nodes} {result.mean:.4f} °C")
            else:
                print(f"{node.name}: here {reading:.2f} °C, and the network is {result.status}")


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
