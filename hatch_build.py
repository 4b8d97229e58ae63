"""Compiles the modules that every round runs through, with mypyc, where there is a C compiler.

With many processes on a core each wakes to cold caches, and that costs interpreted code far more than
compiled code. Without a compiler, or with SCHATTEN_COMPILE=0, the same source runs as it is.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGES = ("protocol", "node_agent")
CORE = """arithmetic node participant parts patience reading state updates algorithms/survey
algorithms/gossip/acceleration algorithms/gossip/certificate algorithms/gossip/gossip algorithms/gossip/tuner
algorithms/gossip/unsteady algorithms/gossip/update
algorithms/tree/digits algorithms/tree/sums algorithms/tree/tree algorithms/tree/unsteady
algorithms/tree/update algorithms/unsteady/appendix algorithms/unsteady/carrier algorithms/unsteady/handshake
algorithms/unsteady/history algorithms/unsteady/poll
detection/audit detection/gaps detection/notary detection/notices detection/shadow detection/statements
detection/watch membership/membership membership/outage membership/regroup
membership/trail weights/descent weights/max_degree weights/metropolis weights/powers weights/schatten"""
MODULES = [
    *(f"node_agent/core/{name}.py" for name in CORE.split()),
    "node_agent/launched/process.py",
    *(
        f"node_agent/runtime/{name}.py"
        for name in ("backlog", "conduct", "courier", "lockstep", "recorder", "streams")
    ),
    *(f"protocol/{name}.py" for name in ("codec", "intake", "links", "packing", "parcels")),
]
SETUP = f"""
from mypyc.build import mypycify
from setuptools import setup

options = ["--ignore-missing-imports", "--no-site-packages", "--follow-imports=silent"]
extensions = mypycify(options + {MODULES}, opt_level="2", debug_level="0", group_name="node_agent.compiled")
for extension in extensions:
    # Neighbours compare bits, and a fused multiply-add rounds differently.
    extension.extra_compile_args.append("-ffp-contract=off")
setup(name="compiled", packages=[], ext_modules=extensions, script_args=["build_ext", "--inplace"])
"""


class CompileHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, editable = Path(self.root), version == "editable"
        for stale in _extensions(root) if editable else ():
            stale.unlink()
        self._scratch = tempfile.TemporaryDirectory()
        scratch = Path(self._scratch.name)
        if os.environ.get("SCHATTEN_COMPILE") == "0" or not self._compile(root, scratch):
            return
        for built in _extensions(scratch):
            if editable:
                shutil.copy(built, root / built.relative_to(scratch))
            else:
                build_data["force_include"][str(built)] = built.relative_to(scratch).as_posix()
        build_data.update(infer_tag=not editable, pure_python=editable)

    def _compile(self, root: Path, scratch: Path) -> bool:
        for package in PACKAGES:
            shutil.copytree(root / package, scratch / package, ignore=shutil.ignore_patterns("*.so"))
        done = subprocess.run([sys.executable, "-c", SETUP], cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            problem = (done.stdout + done.stderr)[-2000:]
            if os.environ.get("SCHATTEN_COMPILE") == "1":
                raise RuntimeError(f"Compiling failed:\n{problem}")
            self.app.display_warning(f"Compiling failed, so Schatten stays pure Python:\n{problem}")
        return done.returncode == 0


def _extensions(root: Path) -> list[Path]:
    return [path for package in PACKAGES for path in (root / package).rglob("*.so")]
