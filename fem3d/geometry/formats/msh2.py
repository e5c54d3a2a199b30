"""The nodes and elements of an MSH 2 file, each element with its own physical group.

gmsh keeps groups by elementary entity, so it merges those that share one. Other programs often
write a single entity, or none, for the whole mesh.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.errors import InputError

_WINDOW = 512  # rows looked at in one go: many for speed, yet few enough for a file whose types alternate
_DAMAGED = "has a list of elements that is truncated or damaged. Export it again"


@dataclass(frozen=True)
class TaggedElements:
    """Elements of one type. A tag that the file leaves out is 0."""

    physical: Ints
    entity: Ints
    partition: Ints
    nodes: Ints


def _alike(numbers: Ints, start: int, width: int, header: slice) -> Ints:
    """The rows from `start` on that have the first one's `header` columns."""
    count = min((len(numbers) - start) // width, _WINDOW)
    if count < 1:
        raise InputError(_DAMAGED)
    rows = numbers[start : start + count * width].reshape(count, width)
    differs = (rows[:, header] != rows[0, header]).any(axis=1)
    return rows[: np.argmax(differs)] if differs.any() else rows


def _runs(numbers: Ints, is_binary: bool, node_count: Callable[[int], int]) -> Iterator[tuple[int, Ints, Ints]]:
    """The type, tags and nodes of each run of like elements."""
    start = 0
    while start < len(numbers):
        if start + 3 > len(numbers) or numbers[start + 2] < 0:
            raise InputError(_DAMAGED)
        first, second, tags = map(int, numbers[start : start + 3])
        element_type = first if is_binary else second
        size = tags + node_count(element_type)
        if is_binary:  # type, how many follow, number of tags; then for each its label, tags and nodes
            run = _alike(numbers, start, 3 + max(second, 1) * (1 + size), slice(0, 3))
            rows = run[:, 3:].reshape(-1, 1 + size)[:, 1:]
        else:  # label, type, number of tags, tags, nodes
            run = _alike(numbers, start, 3 + size, slice(1, 3))
            rows = run[:, 3:]
        start += run.size
        yield element_type, rows[:, :tags], rows[:, tags:]


def _byte_order(data: bytes) -> str | None:
    """NumPy's mark for a binary file's byte order, or None for text."""
    one = re.match(rb"\s*\$MeshFormat\s+\S+\s+1\s+\d+\r?\n(.)", data, re.DOTALL)
    return None if one is None else "<" if one[1] == b"\1" else ">"


def _sections(data: bytes, name: bytes) -> Iterator[tuple[int, bytes]]:
    """The announced count and the body of each section with a name."""
    for section in re.finditer(rb"\$" + name + rb"\s+(\d+)[ \t\r]*\n", data):
        yield int(section[1]), data[section.end() : data.find(b"$End" + name, section.end())]


def _text_numbers(body: bytes, kind: type) -> Any:
    try:
        return np.fromstring(body.strip(), kind, sep=" ")
    except ValueError:
        raise InputError("has text among the numbers of its nodes or elements. Export it again") from None


def nodes(data: bytes) -> tuple[Ints, Floats]:
    """The labels and the points of every $Nodes section."""
    order, tables = _byte_order(data), [np.zeros((0, 4))]
    for count, body in _sections(data, b"Nodes"):
        if order:
            layout = np.dtype([("label", f"{order}i4"), ("point", f"{order}f8", 3)])
            records = np.frombuffer(body, layout, len(body) // layout.itemsize)
            numbers = np.column_stack([records["label"], records["point"]])
        else:
            numbers = _text_numbers(body, float)
        if numbers.size != 4 * count:
            raise InputError(f"announces {count:,} nodes, but their list is truncated or damaged. Export it again")
        tables.append(numbers.reshape(-1, 4))
    table = np.vstack(tables)
    return table[:, 0].astype(np.int64), table[:, 1:].copy()


def elements(data: bytes, node_count: Callable[[int], int]) -> dict[int, TaggedElements]:
    """The elements of every $Elements section, by type. `node_count` gives a type's number of nodes."""
    order, by_type = _byte_order(data), dict[int, list[Ints]]()
    for announced, body in _sections(data, b"Elements"):
        numbers = np.frombuffer(body, f"{order}i4", len(body) // 4) if order else _text_numbers(body, np.int64)
        count = 0
        for element_type, tags, nodes in _runs(numbers, bool(order), node_count):
            # The tags are the group, the entity, a count of partitions, and those: the element's own comes first.
            four = np.zeros((len(tags), 4), np.int64)
            four[:, : tags.shape[1]] = tags[:, :4]
            by_type.setdefault(element_type, []).append(np.hstack([four, nodes]))
            count += len(nodes)
        if count != announced:
            raise InputError(f"announces {announced:,} elements but lists {count:,}. Export it again")
    tables = {element_type: np.vstack(parts) for element_type, parts in by_type.items()}
    return {key: TaggedElements(abs(rows[:, 0]), rows[:, 1], rows[:, 3], rows[:, 4:]) for key, rows in tables.items()}
