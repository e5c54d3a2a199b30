"""A sweep's rows on disk as they finish, so that an interrupted sweep loses nothing."""

import json
import os
import sys
from collections.abc import Iterable
from typing import Any

from fem3d.errors import InputError
from fem3d.files import Folder, atomic

NAME = "sweep.jsonl"
FORMAT = 1


class Journal:
    """One line of JSON names the sweep, and each further line is a design's number and its outcome."""

    def __init__(self, folder: Folder, fingerprint: str) -> None:
        path, header = folder.path / NAME, {"fem3d": "sweep", "format": FORMAT, "fingerprint": fingerprint}
        folder.path.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(path):
            with atomic(path) as scratch:
                scratch.write_text(json.dumps(header) + "\n", "utf-8")
        self._stream = path.open("rb+")
        try:
            self._lock(folder)
            self.rows = self._read(folder, header)
        except BaseException:
            self._stream.close()
            raise

    def _lock(self, folder: Folder) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another sweep is running in {folder.path}. Wait for it, or choose another output folder."
                ) from None
            except OSError:
                pass  # a file system without locks

    def _read(self, folder: Folder, header: dict[str, Any]) -> dict[int, dict[str, Any]]:
        lines = self._stream.read().split(b"\n")
        try:
            same = json.loads(lines[0]) == header
        except ValueError:
            same = False
        if not same:
            raise InputError(
                f"{folder.path} holds a different sweep: its case, its designs or its model are not these. "
                "It was left as it is. Choose another output folder, or remove that one."
            )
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
        self._stream.close()
