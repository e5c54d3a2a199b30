"""Writing a command's files: the numbers first, then the pictures, then one page that holds them all."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import fem3d
from fem3d.errors import Fem3dError
from fem3d.files import Folder, PathLike
from fem3d.output.document import Document
from fem3d.results.record import json_text

RESULT, REPORT = "result.json", "report.html"


class Report:
    """An output folder as it is being filled. `names` are the files besides the result and the page."""

    def __init__(self, path: PathLike, names: Iterable[str] = ()) -> None:
        self._names = [*names, RESULT, REPORT]
        self.folder = Folder(path, self._names)
        self.written: list[Path] = []
        self.pictures: list[tuple[str, bytes]] = []
        self.failures: list[str] = []

    def text(self, name: str, text: str) -> None:
        self.written.append(self.folder.write_text(name, text))

    def file(self, name: str, write: Callable[[Path], Any]) -> None:
        with self.folder.writing(name) as scratch:
            write(scratch)
        self.written.append(self.folder.path / name)

    def numbers(self, document: dict[str, Any]) -> None:
        self.text(RESULT, json_text(document))

    def picture(self, name: str, caption: str, draw: Callable[[], Any]) -> None:
        """Save the Matplotlib figure that `draw` makes. If it cannot be drawn, the rest goes on."""
        stream = io.BytesIO()
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
                draw().savefig(stream, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
        except Exception as error:
            reason = str(error) if isinstance(error, Fem3dError) else f"{name} could not be drawn: {error}"
            self.failures += [reason] * (reason not in self.failures)
            return
        self.file(name, lambda path: path.write_bytes(stream.getvalue()))
        self.pictures.append((caption, stream.getvalue()))

    def finish(self, document: Document) -> list[Path]:
        """Write the page, and remove any file of an earlier run that this one has not replaced."""
        import jinja2

        document.warnings += [failure for failure in self.failures if failure not in document.warnings]
        environment = jinja2.Environment(loader=jinja2.PackageLoader("fem3d.output"), autoescape=True)
        pictures = [(caption, base64.b64encode(data).decode()) for caption, data in self.pictures]
        page = environment.get_template(REPORT).render(document=document, pictures=pictures, version=fem3d.__version__)
        self.text(REPORT, page)
        for name in self._names:
            if self.folder.path / name not in self.written:
                self.folder.discard(name)
        return list(dict.fromkeys(self.written))
