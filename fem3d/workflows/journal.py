"""A sweep's rows on disk as they finish, so that an interrupted sweep loses nothing."""

import json
import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from fem3d.errors import InputError
from fem3d.files import JOURNAL, Folder, atomic, locked
from fem3d.workflows.fingerprint import Fingerprint

FORMAT = 1


def _header(checksum: str) -> bytes:
    return json.dumps({"fem3d": "sweep", "format": FORMAT, "fingerprint": checksum}).encode()


class Journal:
    """One line of JSON names the sweep, and each further line is a design's number and its outcome."""

    def __init__(self, folder: Folder, fingerprint: Fingerprint) -> None:
        path = folder.path / JOURNAL
        folder.path.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(path):
            with atomic(path) as scratch:
                scratch.write_bytes(_header(fingerprint.whole) + b"\n")
        with ExitStack() as held:
            self._stream = held.enter_context(path.open("rb+"))
            held.enter_context(locked(self._stream, folder.path))
            self.rows = self._read(folder, fingerprint)
            self._held = held.pop_all()

    def _read(self, folder: Folder, fingerprint: Fingerprint) -> dict[int, dict[str, Any]]:
        lines = self._stream.read().split(b"\n")
        known = {_header(checksum): checksum for checksum in (fingerprint.whole, fingerprint.without_includes)}
        if not fingerprint.matches(known.get(lines[0].rstrip()), os.fstat(self._stream.fileno()).st_mtime):
            raise InputError(
                f"{folder.path} holds a different sweep: its case, a file that the case reads, its designs or its "
                "model are not these. It was left as it is. Choose another output folder, or remove that one."
            )
        self._stream.seek(0)
        self._stream.write(_header(fingerprint.whole))  # every header has the same length
        # A kill can leave half a line, which the next write replaces.
        self._stream.seek(-len(lines[-1]), os.SEEK_END)
        self._stream.truncate()
        rows = {}
        for line in lines[1:-1]:
            try:
                index, outcome = json.loads(line)
            except (ValueError, TypeError):
                continue  # that design is solved again
            rows[index] = outcome
        return rows

    def add(self, outcomes: Iterable[tuple[int, dict[str, Any]]]) -> None:
        self._stream.write("".join(json.dumps(pair) + "\n" for pair in outcomes).encode())
        self._stream.flush()
        os.fsync(self._stream.fileno())

    def close(self) -> None:
        self._held.close()
