"""How much memory this process may use."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

UNKNOWN = 8 * 10**9


def present() -> int:
    """The machine's bytes, or fewer where a job or the shell sets a limit."""
    if not hasattr(os, "sysconf"):
        return UNKNOWN
    import resource

    own = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([machine, *job_limits(), *(limit for limit in own if limit > 0)])


def job_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits on memory of this process's control groups, and of every group above them."""
    listing = root / "proc/self/cgroup"
    text = listing.read_text() if listing.exists() else ""
    for controller, group in re.findall(r"(?m)^\d+:(|\S*memory[^:]*):/(.*)", text):
        name = "memory.limit_in_bytes" if controller else "memory.max"  # Versions 1 and 2.
        for level in (Path(group), *Path(group).parents):
            path = root / "sys/fs/cgroup" / controller / level / name
            if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
                yield int(limit)
