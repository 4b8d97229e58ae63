"""From bytes to text: byte-order marks, declared encodings, code pages and line ends."""

import codecs
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from orchestrator.inputs.text.files import File
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_CODE_PAGES = (
    "cp1252 latin-1 cp1250 cp1251 mac-roman cp850 cp437 iso8859-15 iso8859-2 cp1253 cp1254 cp1255 cp1256 "
    "cp1257 cp852 cp866 koi8-r cp874 cp932 gb18030 cp950 cp949 euc-jp"
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_BINARY = re.compile("[\x00-\x06]")
_SAMPLE_BYTES = 2**20
_NAMES_TRIED = 50
# What other code pages look like when read as Western European.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$|[a-z][À-ÞŠŒŽŸ]|[\x80-\x9fƒˆ˜]|[ÂÃ][^\x00-\x7f]"
    r"|[^\W\d][‚„†‡‰‹›¢£¤¥¦§¨©¬¯±¶¸¼½¾]|[‚†‡‰›¢£¤¥¦¨¬¯±³¶¸¹¼½¾][^\W\d]|[^\W\d][¡¿…•][^\W\d]"
)


@dataclass(frozen=True)
class Text:
    content: str
    """With \\n as its only line end."""
    guessed: bool = False
    """Nothing said which code page the file is in, and cp1252 was assumed."""


def decode(file: File, encoding: str | None, expected: Sequence[str] = ()) -> Text:
    """`expected` holds names that the text should contain. They tell one code page from another."""
    marked = next((name for mark, name in _MARKS if file.data.startswith(mark)), None)
    if encoding is not None:
        _check_known(encoding, "--encoding")
    chosen = marked or _by_names(file.data, encoding, expected) or encoding or _wide(file.data)
    content = _decode_as(file, chosen) if chosen else _decode_unmarked(file)
    guessed = content is None
    if content is None:
        content = codecs.charmap_decode(file.data, "strict", _western_table())[0]
    # Joined files carry a mark at each seam; DOS programs end a file with Ctrl-Z.
    content = content.replace("\ufeff", "").rstrip("\x1a\x00")
    if _BINARY.search(content):
        raise InputError(
            f"{file.label} is not text, nor a binary format that Schatten reads. "
            "Export it as CSV, or if it is text, give its --encoding."
        )
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, guessed)


def review_guess(label: str, names: Iterable[str]) -> list[str]:
    """Refuse a guessed code page if it garbles a name, and own up to it if any name depends on it."""
    affected = [name for name in names if not name.isascii()]
    for name in affected:
        if _GARBLED.search(name):
            raise InputError(
                f"{label} is not UTF-8, and as Western European text it has the name {quoted(name)}. Give "
                "its code page with --encoding, such as cp1250, cp1251, cp1252, cp850, cp932 or mac-roman."
            )
    if not affected:
        return []
    return [
        f"{label} is not UTF-8; read as cp1252, it has names such as {quoted(affected[0])}. "
        "If that is wrong, give --encoding."
    ]


def _western_table() -> str:
    """cp1252 as Windows reads it, where the five unassigned bytes stand for themselves."""
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def _check_known(encoding: str, origin: str) -> None:
    try:
        b"    ".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"{origin}: {quoted(encoding)} is not a known encoding. Give --encoding one such as utf-8 or "
            "cp1252."
        ) from None


def _decode_as(file: File, encoding: str) -> str:
    try:
        return file.data.decode(encoding)
    except UnicodeError as error:
        line = file.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{file.label}, line {line}: this is not valid {encoding}. "
            "Save the file as UTF-8, or give the right --encoding."
        ) from None


def _decode_unmarked(file: File) -> str | None:
    # Valid UTF-8 is hardly ever an accident, whereas editors do leave stale declarations behind.
    try:
        return file.data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(file.data[:1000])
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    _check_known(declared[1].decode(), file.label)
    return _decode_as(file, declared[1].decode())


def _wide(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which shows in where the zero bytes fall."""
    sample = data[:4096]
    zeros = [sample[place::4].count(0) / max(1, len(sample) // 4) for place in range(4)]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.1:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.1:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 0.3 and min(even, odd) < 0.1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _by_names(data: bytes, encoding: str | None, expected: Sequence[str]) -> str | None:
    telling = [name for name in expected if not name.isascii()][:_NAMES_TRIED]
    if not telling or data.isascii():
        return None
    best, best_count = None, 0
    for candidate in [encoding or "utf-8", "utf-8", *_CODE_PAGES.split()]:
        try:
            sample = codecs.getincrementaldecoder(candidate)().decode(data[:_SAMPLE_BYTES])
        except UnicodeError:
            continue
        count = sum(name in sample for name in telling)
        if count > best_count:
            best, best_count = candidate, count
        if count == len(telling):
            break
    return best
