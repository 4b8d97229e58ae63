"""How large an input may be. Each limit is checked before the memory that it guards is taken."""

from orchestrator.wording.errors import InputError

FILE_BYTES_MAX = 512 * 2**20
UNPACKED_BYTES_MAX = 512 * 2**20
NODES_MAX = 1_000_000
LINKS_MAX = 5_000_000
NESTING_MAX = 64
NAME_CHARACTERS_MAX = 1_000
COLUMNS_MAX = 2_000_000
NUMBERS_MAX = 100_000_000
MEMBERS_MAX = 10_000


class LimitError(InputError):
    """The input may be sound, but is too large."""


def check_size(where: str, *, nodes: int = 0, links: int = 0) -> None:
    if nodes > NODES_MAX:
        raise LimitError(f"{where}: more nodes than the limit of {NODES_MAX:,}. Use a smaller network.")
    if links > LINKS_MAX:
        raise LimitError(f"{where}: more links than the limit of {LINKS_MAX:,}. Use a sparser network.")


def check_nesting(where: str, depth: int) -> None:
    if depth > NESTING_MAX:
        raise LimitError(
            f"{where}: nested deeper than the limit of {NESTING_MAX} levels. Export it without the nesting."
        )


def check_members(where: str, count: int) -> None:
    if count > MEMBERS_MAX:
        raise LimitError(
            f"{where}: more files than the limit of {MEMBERS_MAX:,}. Unpack the one that you need."
        )


def check_numbers(where: str, count: int) -> None:
    if count > NUMBERS_MAX:
        raise LimitError(f"{where}: more numbers than the limit of {NUMBERS_MAX:,}. Use shorter vectors.")
