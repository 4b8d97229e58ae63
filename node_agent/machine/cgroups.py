"""The limits of this process's control groups, v1 or v2. A parent's limit binds like the group's own."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


class ControlGroups:
    """Each limit is the tightest on the way up, or None where there is none."""

    def __init__(self, process: Path = Path("/proc/self")) -> None:
        # A line is ID:CONTROLLERS:PATH, and v2 names no controller.
        lines = (line.split(":", 2) for line in _text(process / "cgroup").splitlines())
        self._paths = {each: line[2] for line in lines if len(line) == 3 for each in line[1].split(",")}
        self._mounts = [
            line.split() for line in _text(process / "mountinfo").splitlines() if "cgroup" in line
        ]

    def free_bytes(self) -> int | None:
        free = []
        for group in self._groups("memory"):
            if (limit := _number(group / "memory.max", group / "memory.limit_in_bytes")) is not None:
                used = _number(group / "memory.current", group / "memory.usage_in_bytes") or 0
                free.append(max(0, limit - max(0, used - _cached_bytes(group))))
        return min(free, default=None)

    def cores(self) -> float | None:
        shares = []
        for group in self._groups("cpu"):
            old = f"{_text(group / 'cpu.cfs_quota_us')} {_text(group / 'cpu.cfs_period_us')}"
            # No quota is written "max", or -1.
            if found := re.fullmatch(r"(\d+)\s+([1-9]\d*)\s*", _text(group / "cpu.max") or old):
                shares.append(int(found[1]) / int(found[2]))
        return min(shares, default=None)

    def threads(self) -> int | None:
        limits = (_number(group / "pids.max") for group in self._groups("pids"))
        return min((each for each in limits if each is not None), default=None)

    def _groups(self, controller: str) -> Iterator[Path]:
        """The folders from the own group up to the highest that this process can see."""
        is_v1 = controller in self._paths
        own = PurePosixPath(self._paths.get(controller if is_v1 else "", "/"))
        for _, _, _, root, point, *_, kind, _, options in self._mounts:
            if (kind == "cgroup" and controller in options.split(",")) if is_v1 else kind == "cgroup2":
                # A container may be given only its own branch, and still be told the whole path.
                is_below = own.is_relative_to(_unescaped(root)) and ".." not in own.parts
                branch = own.relative_to(_unescaped(root)) if is_below else PurePosixPath()
                yield from (Path(_unescaped(point), each) for each in (branch, *branch.parents))


def _cached_bytes(group: Path) -> int:
    """The cache of files, which counts as used but gives way."""
    counts = dict(re.findall(r"(\w+) (\d+)", _text(group / "memory.stat")))
    return sum(
        int(counts.get(f"total_{each}", counts.get(each, 0))) for each in ("active_file", "inactive_file")
    )


def _number(*files: Path) -> int | None:
    texts = (_text(each).strip() for each in files)
    return next((int(each) for each in texts if each.isdecimal()), None)


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)
