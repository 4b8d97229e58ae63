"""networkx's multiline adjacency list: a node and its degree, then a line for each neighbour."""

import re
from collections.abc import Iterator

from orchestrator.inputs import limits
from orchestrator.inputs.networks.draft import Collector, GraphDraft, tidy_name
from orchestrator.inputs.networks.source import GraphFile, GraphFormat
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import quoted

_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,})]*+)")
_PADDING = " \t,;"
_DELIMITERS = _PADDING + ":|/->="


def _lines(source: GraphFile) -> Iterator[tuple[int, str]]:
    for line, content in source.lines():
        if (content := content.strip(_PADDING)) and not content.lstrip('"').lower().startswith(("#", "sep=")):
            yield line, content


def _claims(source: GraphFile) -> bool:
    if source.options.describe_a_table:
        return False
    try:
        return len(_read(source).pairs) > 0
    except limits.LimitError:
        return True
    except InputError:
        # Only this format has a lone name before the attributes, so that it is a damaged one.
        return source.shows(r"\A(?:#.*+\n|\n)*+\w++\W\d++\n\w++\W\{['}]")


def _read(source: GraphFile) -> GraphDraft:
    found, lines = Collector(source.label), _lines(source)
    found.directed = None
    for line, content in lines:
        name, separator, degree = _node(content)
        if not separator:
            raise InputError(
                f"{found.where(line)}: {quoted(content)} should be a node and the number of its neighbours. "
                "Check the count on the node's line above."
            )
        found.declare(name, "", line)
        for _ in range(degree):
            place, entry = next(lines, (0, ""))
            neighbour, has_attributes, attributes = entry.partition("{")
            if has_attributes:
                neighbour = neighbour.rstrip('"').removesuffix(separator)
                weight = _WEIGHT.search(attributes)
                found.weigh(weight and weight[1])
            elif not entry or separator in entry:
                raise InputError(
                    f"{found.where(line)} announces more neighbours than follow. Is the file cut short?"
                )
            found.link(name, _name(neighbour), place)
    return found.draft()


def _node(content: str) -> tuple[str, str, int]:
    """The name, the separator and the degree; no separator if the line is something else."""
    start = content.rstrip('"').rstrip("0123456789")
    degree, start = content.rstrip('"')[len(start) :], start.rstrip('"')
    if not 0 < len(degree) < 10 or len(start) < 2 or start[-1].isalnum():
        return "", "", 0
    return _name(start[:-1]), start[-1], int(degree)


def _name(text: str) -> str:
    return tidy_name(text.rstrip(_DELIMITERS).strip('"'))


FORMAT = GraphFormat(_read, _claims, ("multiline-adjacency-list",), tables=("adjacency-list",))
