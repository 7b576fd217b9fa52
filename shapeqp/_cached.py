"""``cached_property`` without the lock that Python 3.11 holds for a whole class: it is slow, and queues threads."""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, owner, kind=None):
            return self if owner is None else vars(owner).setdefault(self.attrname, self.func(owner))
