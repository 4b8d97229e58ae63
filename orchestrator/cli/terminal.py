"""The terminal. Whatever a user wrote is printed as text: never as markup, never as control codes."""

import json
import sys
from typing import Any

from rich.console import Console
from rich.text import Text

from orchestrator.wording.phrases import spelt_out


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def text(words: object, style: str = "") -> Text:
    """`words` with control characters spelt out."""
    return Text(spelt_out(str(words)), style)


def complain(message: str) -> None:
    console(stderr=True).print(Text("\n").join(map(text, f"schatten: {message}".split("\n"))))


def print_json(data: Any) -> None:
    sys.stdout.write(json.dumps(data, allow_nan=False) + "\n")
    sys.stdout.flush()
