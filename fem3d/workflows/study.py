"""What every study's outcome can do."""

from pathlib import Path
from typing import Any, ClassVar

from fem3d.aliases import Progress, silent
from fem3d.case.load import RESULT_FORMAT
from fem3d.files import PathLike
from fem3d.results.record import Record, presenter


class Study(Record):
    """The outcome of one command."""

    command: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format": RESULT_FORMAT, "command": self.command} | super().to_dict()

    def save(self, folder: PathLike, progress: Progress = silent) -> list[Path]:
        """Write what the command's `--out` does, and return the paths. A failed picture becomes a warning."""
        return list(presenter("study").save_study(self, folder, progress))

    def __repr__(self) -> str:
        return f"<fem3d {self.command}: {', '.join(key for key in vars(self) if not key.startswith('_'))}>"
