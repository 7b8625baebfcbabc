"""Progress bars on standard error."""

import sys
from collections.abc import Iterable
from typing import Any


def shown(items: Iterable[Any], task: str, progress: bool) -> Iterable[Any]:
    """The items, with a progress bar if one is wanted."""
    if not progress:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=task, file=sys.stderr, leave=False)
