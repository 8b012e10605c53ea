"""How long flags are up, rightly and wrongly. A count of alarms says nothing of that."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[np.int64]
"""Shape (n, 2): the first sample at which a flag is up, and the first at which it is down again or the run is over."""


def as_spans(ranges: Iterable[range]) -> Spans:
    """Ranges of samples as spans."""
    return np.array([(part.start, part.stop) for part in ranges], dtype=np.int64).reshape(-1, 2)


def union(*several: Spans) -> Spans:
    """The samples that are in any span, as spans in order that do not touch.

    >>> union(np.array([[5, 9], [1, 2]]), np.array([[2, 3], [6, 7]])).tolist()
    [[1, 3], [5, 9]]
    """
    spans = np.concatenate([as_spans([]), *several])
    spans = spans[spans[:, 0] < spans[:, 1]]
    starts, stops = np.sort(spans, axis=0).T
    apart = starts[1:] > stops[:-1]
    return np.column_stack([np.append(starts[:1], starts[1:][apart]), np.append(stops[:-1][apart], stops[-1:])])


def length(*several: Spans) -> int:
    """How many samples are in any span."""
    return int(np.diff(union(*several)).sum())


def without(spans: Spans, excused: Spans, samples: int) -> Spans:
    """The samples of a run that are in `spans` but not in `excused`."""
    return _complement(union(_complement(union(spans), samples), excused), samples)


def _complement(spans: Spans, samples: int) -> Spans:
    return np.concatenate([[0], spans.clip(0, samples).ravel(), [samples]]).reshape(-1, 2)


def overlap(one: Spans, other: Spans) -> int:
    """How many samples are in both."""
    return length(one) + length(other) - length(one, other)


def nearest(spans: Spans, during: range) -> Spans:
    """Of some spans in order: the samples nearest to a stretch, up to as many before it and as many after as it has.

    >>> nearest(np.array([[0, 8], [9, 10], [20, 22]]), range(10, 13)).tolist()
    [[6, 8], [9, 10], [20, 22]]
    """

    def first(side: Spans) -> Spans:
        sizes = side[:, 1] - side[:, 0]
        taken = np.clip(len(during) - (np.cumsum(sizes) - sizes), 0, sizes)
        return np.column_stack([side[:, 0], side[:, 0] + taken])

    before, after = spans.clip(None, during.start), spans.clip(during.stop, None)
    return union(-first(-before[::-1, ::-1])[:, ::-1], first(after))


def unexcused(spans: Mapping[str, Spans], excused: Mapping[str, Sequence[range]], samples: int) -> dict[str, Spans]:
    """For each flag that rose, the samples at which it is up outside those for which it is excused."""
    return {flag: without(own, as_spans(excused[flag]), samples) for flag, own in spans.items() if len(own)}


def time_by_mask(spans: Mapping[str, Spans], masks: Mapping[str, int]) -> dict[int, int]:
    """The samples at which any flag is up, counted apart for each bitwise or of the masks of those that are.

    >>> time_by_mask({"a": np.array([[0, 5]]), "b": np.array([[3, 9]])}, {"a": 1, "b": 2})
    {1: 3, 2: 4, 3: 2}
    """
    edges = np.unique(np.concatenate([as_spans([]), *spans.values()]))
    up = np.zeros(max(len(edges) - 1, 0), dtype=np.int64 if max(masks.values(), default=0) < 2**63 else object)
    for flag, own in spans.items():
        up[np.searchsorted(own.ravel(), edges[:-1], side="right") % 2 == 1] |= masks[flag]
    found, place = np.unique(up, return_inverse=True)
    times = np.bincount(place, np.diff(edges))
    return {int(mask): int(time) for mask, time in zip(found, times, strict=True) if mask}
