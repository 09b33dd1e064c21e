"""Remembering a method's latest results."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def remembered(count: int | Callable[[Any], int]) -> Callable[[Method], Method]:
    """Unlike `functools.lru_cache`, this lets an object's large arrays go as soon as the object does.

    `count` may be a function of the object.
    """

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def recall(self: Any, *arguments: Any) -> Any:
            results = vars(self).setdefault(f"_{method.__name__}_results", {})
            result = results.pop(arguments) if arguments in results else method(self, *arguments)
            results[arguments] = result
            if len(results) > (count(self) if callable(count) else count):
                del results[next(iter(results))]
            return result

        return cast(Method, recall)

    return decorate
