"""Looking both ways along a stream."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def with_neighbours(items: Iterable[Item], reach: int) -> Iterator[tuple[list[Item], Item, list[Item]]]:
    """Up to `reach` items before each, the item, and as many after it."""
    stream = iter(items)
    past, ahead = deque[Item](maxlen=reach), deque(itertools.islice(stream, reach))
    while ahead:
        item = ahead.popleft()
        ahead.extend(itertools.islice(stream, 1))
        yield list(past), item, list(ahead)
        past.append(item)
