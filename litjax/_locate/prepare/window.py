"""Find the rows of an incident, near an alert or anywhere in a series."""

from typing import Any, NamedTuple

import numpy as np

from litjax._core.errors import InputError
from litjax._locate.prepare import contrasts
from litjax._locate.prepare.departures import Departures, departures

_LEAST_BEFORE, _LEAST_AFTER = 10, 3  # Rows, for a search with no alert.
_INCIDENT = 20.0  # The weight of a few columns that are far out.
_CELLS = 2**21  # A larger table is searched in the means of several rows.


class Window(NamedTuple):
    """The times of an incident.

    Attributes:
        onset: Of its first row, or the alert's if no start was found.
        end: Of its last row, or `None` if that is the last of all.
        doubted: From this time on, rows are not known to be normal.
        resumes: Whether the rows after `end` count as normal again.
        tried: The number of rows outside it at which it might have been found.
    """

    onset: Any
    end: Any
    doubted: Any
    resumes: bool
    tried: int

    def holds(self, times: np.ndarray) -> np.ndarray:
        """Which of the `times` are in it."""
        return (times >= self.onset) & (self.end is None or times <= self.end)

    def trusts(self, times: np.ndarray) -> np.ndarray:
        """Which of them may serve as its control."""
        return (times < self.doubted) | (self.resumes and times > self.end)


def find(times: np.ndarray, values: np.ndarray, alert: Any) -> Window:
    """The window of `values`, `(rows, columns)` in the order of `times`. `alert` may be `None`."""
    rows = len(times)
    if alert is None and rows < _LEAST_BEFORE + _LEAST_AFTER:
        raise InputError(
            f'onset="auto" needs at least {_LEAST_BEFORE + _LEAST_AFTER} rows. Give the time.'
        )
    stride = 1 + min(values.size // _CELLS, rows // 500)
    hint = None if alert is None else int(times.searchsorted(alert))
    coarse = contrasts.held(values)[: rows // stride * stride]
    coarse = coarse.reshape(-1, stride, values.shape[1]).mean(1)
    near = None if hint is None else min(hint // stride, len(coarse) - 1)
    found = _incident(departures(times[::stride][: len(coarse)], coarse, near), near, len(coarse))
    first, start, stop = (stride * row for row in found)
    start = max(int(times.searchsorted(times[start])), int((times == times[0]).sum()))
    end = times[stop - 1] if stop + stride <= rows and times[stop - 1] < times[-1] else None
    if hint is None:
        onset, tried = times[start], rows - (stop - start)
    else:
        onset = alert if found[1] == near else times[start]
        first, tried = min(first, hint), 2 * abs(start - hint) + 1
    return Window(onset, end, times[first], end is not None and 2 * stop < rows, tried)


def _incident(found: Departures, hint: int | None, rows: int) -> tuple[int, int, int]:
    """The row of the first doubt, and those at which the incident starts and stops.

    Columns that depart together support each other, and the best supported near the alert lead.
    """
    starts, stops, weights = found
    spans, apart, roomy = stops - starts, abs(starts - starts[:, None]), 3 * starts < rows
    weights = weights * np.minimum(spans / 4, 1)  # Spikes come unprompted.
    passing = rows - starts > np.where(roomy, 10, 40) * (spans + 1)
    bursts, brief = (apart <= 2) @ weights, (apart <= 2) @ (weights * passing)
    rivals = passing & (apart > 2) & (brief > np.maximum(bursts[:, None] / 5, _INCIDENT))
    # Where incidents come and go, what lasts is an aftermath, and an alert is close to its own.
    crowd = (rivals @ (weights / brief.clip(1)) / 2).clip(1) ** 3
    spans = np.maximum(np.minimum(spans, 2 * starts) / crowd, np.minimum(spans, 2 * _LEAST_AFTER))
    together = apart <= 2 + np.minimum(spans, spans[:, None]) / 20
    alike = together & (3 * spans >= spans[:, None])
    merit = alike @ weights * np.minimum(spans, starts / 2) ** (0.6 if hint is None else 0.3)
    if hint is None:  # People export after an incident, and early rows have seen little to go by.
        merit *= np.sqrt(starts / rows)
    least = max(_LEAST_BEFORE, rows // 20) if hint is None else 2
    distance = 0 * starts if hint is None else abs(starts - hint)
    ended = (stops < rows) & (starts + distance == hint) & (crowd == 1)  # The alert may follow it.
    reach = 3 + rows / 25 / crowd + spans / 3 + ended * np.minimum(spans, rows / 12)
    near = (starts >= least) & (distance <= reach)
    if not near.any():
        start = rows // 2 if hint is None else hint
        return start, start, starts[(starts > start) & roomy & passing].min(initial=rows)

    best = (near * merit / (1 + distance / (2 + spans / 20))).argmax()
    own, strong = together[best], weights > 0.6 * weights[together[best]].max()
    start, stop = (
        np.quantile(ends[own], share, weights=weights[own], method="inverted_cdf")
        for ends, share in ((starts, 0.3), (stops, 0.5))
    )
    lasting = (start - starts <= spans / 3) & (stops > start + spans[best] / 2)
    leading = near & strong & lasting & ~own
    first = starts[alike[best] | leading].min()
    start = max(starts[leading].min(initial=start), least)
    if not passing[best] or (not roomy[best] and merit[best] < merit.max() / 4):
        joins = (starts <= stops[own].max()) | (stops >= rows - 1) | (merit > 4 * merit[best])
        joins &= (merit > merit[best] / 4) & (3 * weights > weights[own].max())
        last = stops[joins | (own & strong)].max()
        stop = last if last > stop + spans[best] / 10 else stop
    if roomy[best] or passing[best]:
        stop = starts[rivals[best] & (starts > start + _LEAST_AFTER)].min(initial=stop)
    stop = max(stop, start + 1)
    over = rows - stop >= max((stop - start) / 4, 2)
    return np.clip(first, least, start), start, stop if over else rows
