"""Running the `sh` and `python` blocks of a page, as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def runnable(page):
    return any(language in INTERPRETERS for language, _, _ in BLOCK.findall(page.read_text()))


def run_page(page, folder):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            (folder / title).write_text(body)
        elif language in INTERPRETERS:
            # A bare `wait` hides the failure of a command in the background.
            script = re.sub(r"(?m)^wait$", 'for job in "${jobs[@]}"; do wait "$job"; done', body)
            script = re.sub(r"(?m) &$", " & jobs+=($!)", script)
            command = [*INTERPRETERS[language], script if language == "sh" else body]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{body}\n{done.stdout}\n{done.stderr}"
