"""JSON with bounded nesting and no repeated keys. Comments, trailing commas and JSON Lines pass."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from orchestrator.inputs import limits
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_COMMENT = r"//[^\n]*+|/\*(?:[^*]++|\*(?!/))*+(?:\*/)?"
_STRING_OR_COMMENT = re.compile(f"({_STRING})|{_COMMENT}", re.DOTALL)
_STRING_OR_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])", re.DOTALL)
_START = re.compile(
    rf'(?:\s++|{_COMMENT})*+(?:\{{\s*+["}}/]|\[\s*+(?:[\[{{"\]/]|[-\d][^\]\n]*+(?:\n|\]\s*+\Z)))'
)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SPACE = re.compile(r"\s*")
_PIECE_BYTES = 2**20


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text))


def parse_json(text: str, label: str) -> Any:
    limits.check_numbers(label, text.count(","))
    if "//" in text or "/*" in text:
        text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    _check_structure(text, label)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) == len(pairs):
            return entries
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"{locate(text, label, key, last=True)}: the key {quoted(key)} repeats. Keep one.")

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)
    try:
        try:
            return _documents(decoder, text)
        except json.JSONDecodeError:
            return _documents(decoder, _STRING_OR_LAST_COMMA.sub(lambda match: match[1] or " ", text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{label}, line {error.lineno}, column {error.colno}: broken JSON ({error.msg}). Correct it "
            "there."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{label} holds a number with thousands of digits. Correct it.") from None


def locate(text: str, label: str, key: str, *, last: bool = False) -> str:
    """The file and, where it can be found, the line on which a string stands."""
    for spelling in (json.dumps(key, ensure_ascii=False), json.dumps(key)):
        if (place := text.rfind(spelling) if last else text.find(spelling)) >= 0:
            line = text.count("\n", 0, place) + 1
            return f"{label}, line {line}"
    return label


def _documents(decoder: json.JSONDecoder, text: str) -> Any:
    documents: list[Any] = []
    place = 0
    while (gap := _SPACE.match(text, place)) and (gap.end() < len(text) or not documents):
        document, place = decoder.raw_decode(text, gap.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _check_structure(text: str, label: str) -> None:
    """Measure the depth and count the containers before the parser builds any."""
    data = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(data.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    depth = quotes = containers = 0
    for start in range(0, len(marks), _PIECE_BYTES):
        piece = marks[start : start + _PIECE_BYTES]
        seen = quotes + np.cumsum(piece == ord('"'))
        brackets = piece[(seen % 2 == 0) & (piece != ord('"'))]
        opening = np.isin(brackets, list(b"[{"))
        depths = depth + np.cumsum(np.where(opening, 1, -1))
        limits.check_nesting(label, int(depths.max(initial=0)))
        depth += 2 * int(opening.sum()) - len(opening)
        quotes, containers = int(seen[-1]), containers + int(opening.sum())
        limits.check_size(label, links=containers // 3)
