"""Remembering a method's latest results."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def remembered(count: int | Callable[[Any], int]) -> Callable[[Method], Method]:
    """Return a decorator that caches a method's `count` most recently used results on its object.

    Unlike `functools.lru_cache`, this lets an object's large arrays go as soon as the object does.
    `count` may be a function of the object. The method takes only positional, hashable arguments.
    """

    def decorate(method: Method) -> Method:
        """Return the method with a cache."""

        @functools.wraps(method)
        def recall(self: Any, *arguments: Any) -> Any:
            """Return the cached result for these arguments, or compute it."""
            results = vars(self).setdefault(f"_{method.__name__}_results", {})
            # Taking a result out and putting it back keeps the least recently used one first.
            result = results.pop(arguments) if arguments in results else method(self, *arguments)
            results[arguments] = result
            capacity = count(self) if callable(count) else count
            if len(results) > capacity:
                del results[next(iter(results))]
            return result

        return cast(Method, recall)

    return decorate
