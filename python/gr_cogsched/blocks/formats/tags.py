"""A work call's input, cut at its tags."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

from ...core.arrays import Samples

Tags = list[tuple[Any, Any]]  # keys and values, as PMTs
Parts = Iterator[tuple[Tags, Samples]]  # the tags are on the first item of their part


def tagged_parts(gateway: Any, items: Samples) -> Parts:
    done, found = 0, gateway.get_tags_in_window(0, 0, len(items))
    tags: Tags = []
    for offset, group in groupby(sorted(found, key=attrgetter("offset")), attrgetter("offset")):
        if (at := offset - gateway.nitems_read(0)) > done:
            yield tags, items[done:at]
        done, tags = at, [(tag.key, tag.value) for tag in group]
    yield tags, items[done:]
