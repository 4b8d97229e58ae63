"""The network in a download: a zip or tar archive, which may also hold a read-me and other data."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from orchestrator.inputs.limits import LimitError
from orchestrator.inputs.networks.draft import GraphDraft
from orchestrator.inputs.networks.formats import numpy_files, read_graph, recognise, sheets
from orchestrator.inputs.networks.reduction import parts_of
from orchestrator.inputs.networks.source import GraphFile, GraphOptions
from orchestrator.inputs.text.archives import members_of
from orchestrator.inputs.text.files import File, check_unpacked_size, unpacked_file
from orchestrator.wording.errors import InputError
from orchestrator.wording.phrases import listed, printable, quoted

# Read-mes, pictures and hidden files; KONECT's side files; SuiteSparse's right-hand sides and coordinates.
_BESIDE = re.compile(
    r"(?:^|/)(?:\.[^./]|__MACOSX/|(?:read_?-?me|licen[cs]e|copying|citation|changelog|(?:meta|ent|rel)\.)[^/]*$)"
    r"|\.(?:md|rst|html?|pdf|docx?|png|jpe?g|svg|bib|py|r|ipynb)$|_(?:b|x|coord)\.mtx$",
    re.IGNORECASE,
)
_CANDIDATES_MAX = 20


def read_download(file: File, options: GraphOptions) -> GraphDraft:
    if not _is_archive(file):
        return read_graph(GraphFile(file, options))
    members = members_of(file)
    names = [name for name in members if not _BESIDE.search(name)] or list(members)
    if not names:
        raise InputError(f"{file.label} holds no file. Check that this is the right archive.")
    if options.part is not None and (len(names) > 1 or options.part in (*members, *map(_base, members))):
        names = [options.choose(list(members), file.label, "files", _base)]
        options = replace(options, part=None)
    if len(names) > _CANDIDATES_MAX:
        options.choose(names, file.label, "files")
    found: dict[str, GraphDraft | InputError] = {}
    formatted: list[str] = []
    size = 0
    for name in names:
        source = None
        try:
            member = unpacked_file(f"{file.label}/{printable(name)}", PurePosixPath(name), members[name]())
            size += len(member.data)
            if _is_archive(member):
                raise InputError(f"{member.label} is an archive inside an archive. Unpack the outer one.")
            draft = read_graph(source := GraphFile(member, options))
            if _is_graph_format(source):
                formatted.append(name)
            if len(names) == 1 or name in formatted or _hangs_together(draft):
                found[name] = draft
        except InputError as error:
            # A damaged network, or one too large, must not lose to a table that lies beside it.
            if len(names) == 1 or source is None or isinstance(error, LimitError) or _is_graph_format(source):
                found[name] = error
        check_unpacked_size(file.label, size)
    # Files that differ only in their extension are one network in several formats, or its description.
    is_one = formatted and len({name.rsplit(".", 1)[0] for name in found}) == 1
    name = replace(options, part=None).choose(
        formatted[:1] if is_one else list(found) or names, file.label, "files"
    )
    if isinstance(chosen := found[name], InputError):
        raise chosen
    if others := [each for each in names if each != name]:
        chosen.notes.append(
            f"{file.label}: read {quoted(name)}, not {listed(others)}. For another give --graph-part."
        )
    return chosen


def _base(name: str) -> str:
    return name.rpartition("/")[2]


def _is_archive(file: File) -> bool:
    source = GraphFile(file, GraphOptions())
    return file.is_tar or (
        file.is_zip and not any(each.FORMAT.claims(source) for each in (numpy_files, sheets))
    )


def _is_graph_format(source: GraphFile) -> bool:
    """As opposed to a table, which may hold anything."""
    try:
        return not recognise(source).tables
    except InputError:
        return False


def _hangs_together(draft: GraphDraft) -> bool:
    """Taken as links, a table of the nodes' names or readings falls into pieces."""
    size, pairs = len(draft.names), draft.pairs
    return len(pairs) > 1 and 2 * np.bincount(parts_of(size, pairs)).max() > size
