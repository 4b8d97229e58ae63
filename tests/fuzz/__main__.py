"""`python -m tests.fuzz codec|intake [libFuzzer's options]`, such as -runs=10000 or a corpus folder."""

import importlib.machinery
import sys
from pathlib import Path

import atheris

ROOT = str(Path(__file__).resolve().parents[2])
LIMITS = ["-timeout=20", "-rss_limit_mb=1024", "-malloc_limit_mb=256", "-max_len=512"]


def source_only(path):
    """Coverage is read off bytecode, so the compiled modules are passed over."""
    if not path.startswith((f"{ROOT}/protocol", f"{ROOT}/node_agent")):
        raise ImportError
    return importlib.machinery.FileFinder(path, (importlib.machinery.SourceFileLoader, [".py"]))


sys.path_hooks.insert(0, source_only)
sys.path_importer_cache.clear()
with atheris.instrument_imports(include=["protocol", "node_agent"]):
    from tests.fuzz import targets

if sys.argv[1:2] not in (["codec"], ["intake"]):
    sys.exit(__doc__)
atheris.Setup([sys.argv[0], *LIMITS, *sys.argv[2:]], getattr(targets, sys.argv[1]))
atheris.Fuzz()
