"""Frozen dataclasses that a fast market makes by the thousand."""

import dataclasses
from functools import update_wrapper
from typing import Any, TypeVar

T = TypeVar("T")

_INIT = """
def __init__(self, {parameters}):
    if self.__class__ is not _frozen:
        return _usual(self, {parameters})
    _set_class(self, _thawed)
    {assignments}
    self.__class__ = _frozen
"""


def quick_to_make(frozen: type[T]) -> type[T]:
    """Make a slotted dataclass's instances in a third of the time. Nothing else about it changes.

    Its own `__init__` gets past its frozen `__setattr__` with a slow call for each field. This one
    has the instance be of a thawed subclass while it assigns them. The fields must be plain ones,
    with no factory and no `__post_init__`.
    """
    cls: Any = frozen
    usual, names = cls.__init__, [field.name for field in dataclasses.fields(cls)]
    thawing = {
        "__slots__": (),
        "__setattr__": object.__setattr__,
        "__delattr__": object.__delattr__,
    }
    scope = {
        "_frozen": frozen,
        "_thawed": type(frozen.__name__, (frozen,), thawing),
        "_usual": usual,
        "_set_class": vars(object)["__class__"].__set__,
    }
    assignments = "; ".join(f"self.{name} = {name}" for name in names)
    exec(_INIT.format(parameters=", ".join(names), assignments=assignments), scope)
    cls.__init__ = update_wrapper(scope["__init__"], usual)
    cls.__init__.__defaults__ = usual.__defaults__
    return frozen
