"""Reading text however it was saved, and writing files without ever losing one."""

import codecs
import hashlib
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

from fem3d.errors import FileError, InputError, InUseError
from fem3d.system import is_reserved

PathLike = str | os.PathLike[str]
Outcome = TypeVar("Outcome")

LEDGER = ".fem3d-files.json"
JOURNAL = "sweep.jsonl"  # a sweep keeps it locked while it runs
PAUSES = (0.01, 0.05, 0.2, 0.7)  # seconds. A virus scanner or an indexer holds a new file for a moment.
LOCKED_BYTE = 2**31 - 2  # far past a journal's end, since on Windows a locked byte cannot be read
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, limit: int) -> None:
    """Refuse a path that is not a readable, non-empty file of at most `limit` bytes."""
    try:
        if not path.is_file():
            what = "is not a file" if path.exists() else "does not exist"
            raise FileError(f"{path} {what}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}.") from None
    if size == 0:
        raise FileError(f"{path} is empty. Save or export it again.")
    if size > limit:
        raise FileError(f"{path} is {size / 1e6:,.0f} MB, past the size limit of {limit / 1e6:,.0f} MB.")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page(data: bytes) -> str:
    """The likeliest encoding of text that is not valid UTF-8.

    The one-byte Windows pages agree on digits and on the degree sign, so a wrong guess among them
    can only garble a name.
    """
    loose = data.decode("utf-8", errors="replace")
    if sum(c > "\x7f" for c in loose) >= 2 * loose.count("\ufffd"):
        return "utf-8"  # with a stray byte
    for page in ("cp932", "gbk", "cp949", "cp950"):
        if any(sign.encode(page) in data for sign in ("°C", "°F", "℃")) and b"\xb0C" not in data:
            return page
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"  # Western text has its accents far apart
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data)[:2000])
    best = from_bytes(words, cp_isolation=["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1250", "cp1253"]).best()
    return best.encoding if best and (b"\xb0C" not in data or best.encoding.startswith("cp125")) else "cp1251"


def read_text(path: Path, limit: int = 100_000_000) -> str:
    """A file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    require_file(path, limit)
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(_code_page(data), errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise FileError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _when_free(path: Path, action: Callable[[], Outcome]) -> Outcome:
    """Do something to a file, which Windows refuses while another program has that file open."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    raise InUseError(
        f"{path} is open in another program, such as Excel, or is read-only. Close it and run the command again, "
        "or write somewhere else."
    )


def _try_changing(path: Path) -> None:
    """Raise the PermissionError that replacing a file would, and leave it as it is."""
    path.open("rb+").close()
    os.rename(path, path)  # a program that lets others write may still forbid this


def _scratch_in(folder: Path, suffix: str = "") -> Path:
    return folder / f".fem3d-{uuid.uuid4().hex}{suffix}"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` in one step if the block succeeds."""
    scratch = _scratch_in(path.parent, path.suffix.lower())
    try:
        yield scratch
        with _when_free(path, lambda: scratch.open("rb+")) as stream:
            os.fsync(stream.fileno())
        _when_free(path, lambda: os.replace(scratch, path))
    finally:
        with suppress(OSError):  # it has been renamed, or its failure must not hide the first
            scratch.unlink()


def _set_lock(journal: BinaryIO, on: bool, shared: bool) -> None:
    """Raises BlockingIOError if another holds the lock."""
    descriptor = journal.fileno()
    if sys.platform == "win32":
        import msvcrt

        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)  # it has no shared lock
        except PermissionError:
            raise BlockingIOError from None
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
    else:
        import fcntl

        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB if on else fcntl.LOCK_UN)


@contextmanager
def locked(journal: BinaryIO, folder: Path, shared: bool = False) -> Iterator[None]:
    """Lock a folder's journal, or refuse because a running sweep has."""
    try:
        _set_lock(journal, True, shared)
    except BlockingIOError:
        raise InputError(f"A sweep is running in {folder}. Wait for it, or choose another output folder.") from None
    except OSError:
        pass  # a file system without locks
    try:
        yield
    finally:
        with suppress(OSError):
            _set_lock(journal, False, shared)  # Windows may be slow to free the lock of a closed file


def _require_writable(folder: Path) -> None:
    """Refuse a folder that could not be made, or written in."""
    existing = next(filter(os.path.lexists, (folder, *folder.absolute().parents)), None)
    if existing is None:
        raise InputError(f"{folder} is on a drive that does not exist. Choose another output folder.")
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder. Choose another output folder.")
    trial = _scratch_in(existing)
    try:
        trial.touch()  # on Windows, os.access calls every folder writable
    except OSError:
        raise InputError(f"{existing} cannot be written to. Choose another output folder.") from None
    _when_free(trial, trial.unlink)


def _require_allowed(names: Iterable[str]) -> None:
    if sys.platform == "win32" and (name := next(filter(is_reserved, names), None)):
        raise InputError(f"Windows does not allow the name {name} for a file or a folder. Choose another.")


class Folder:
    """An output folder in which fem3d replaces only its own, unedited files.

    A hidden ledger holds the checksum of each file written. `names` are checked at once, so that
    a clash, or a file that is open in Excel, is found before the long computation and not after it.
    A running sweep's folder is refused.
    """

    def __init__(self, path: PathLike, names: Iterable[str] = ()) -> None:
        self.path, names = Path(path), list(names)
        _require_allowed([*self.path.relative_to(self.path.anchor).parts, *names])
        _require_writable(self.path)
        if (self.path / JOURNAL).is_file():
            with (self.path / JOURNAL).open("rb") as journal, locked(journal, self.path, shared=True):
                pass
        for name in names:
            if self._claim(name):
                _when_free(self.path / name, partial(_try_changing, self.path / name))

    def _ledger(self) -> dict[str, list[str]]:
        path = self.path / LEDGER
        try:
            return dict(json.loads(path.read_text("utf-8"))) if path.exists() else {}
        except (ValueError, TypeError):
            raise InputError(f"{path} is damaged. Choose another output folder.") from None

    def _claim(self, name: str) -> list[str]:
        """The checksum of our own file of this name, if there is one. Anyone else's file is an error."""
        target = self.path / name
        if not os.path.lexists(target):
            return []
        if target.is_file() and not target.is_symlink():
            checksum = _when_free(target, lambda: digest(target))
            if checksum in self._ledger().get(name, []):
                return [checksum]
        raise InputError(
            f"{target} exists, and fem3d did not write it or it has been edited since. "
            "It was left as it is: move it, or write somewhere else."
        )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a scratch path to write to; it becomes `name` when the block succeeds."""
        self.path.mkdir(parents=True, exist_ok=True)
        old = self._claim(name)
        with atomic(self.path / name) as scratch:
            yield scratch
            # Both checksums are kept, so a kill between the two renames leaves the file ours.
            ledger = self._ledger() | {name: [*old, digest(scratch)]}
            with atomic(self.path / LEDGER) as new_ledger:
                new_ledger.write_text(json.dumps(ledger, indent=1), "utf-8")

    def write_text(self, name: str, text: str) -> Path:
        """Write UTF-8 text atomically."""
        with self.writing(name) as scratch:
            scratch.write_bytes(text.encode("utf-8", errors="replace"))
        return self.path / name

    def discard(self, name: str) -> None:
        """Remove our own outdated file, so that it cannot pass for part of a newer result."""
        if self._claim(name):
            _when_free(self.path / name, (self.path / name).unlink)
