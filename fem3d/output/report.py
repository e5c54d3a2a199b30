"""Writing a command's files: the numbers first, then the pictures, then one page that holds them all."""

import base64
import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import fem3d
from fem3d.errors import Fem3dError
from fem3d.files import Folder, PathLike
from fem3d.output.document import Document
from fem3d.output.lettering import make_readable
from fem3d.results.record import json_text

RESULT, REPORT = "result.json", "report.html"


def captioned_png(caption: str, draw: Callable[[], Any]) -> tuple[str, bytes]:
    """Draw a Matplotlib figure. Its caption gains the key to any names that had to be numbered."""
    figure, stream = draw(), io.BytesIO()
    key = make_readable(figure)
    figure.savefig(stream, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
    return f"{caption} {key}".strip(), stream.getvalue()


def page_of(template: str, document: Document, pictures: list[tuple[str, bytes]], **more: Any) -> str:
    """A document as HTML that holds its pictures, each of which has a caption."""
    import jinja2

    environment = jinja2.Environment(loader=jinja2.PackageLoader("fem3d.output"), autoescape=True)
    encoded = [(caption, base64.b64encode(data).decode()) for caption, data in pictures]
    return environment.get_template(template).render(document=document, pictures=encoded, **more)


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
        try:
            caption, data = captioned_png(caption, draw)
        except Exception as error:
            reason = str(error) if isinstance(error, Fem3dError) else f"{name} could not be drawn: {error}"
            if reason not in self.failures:
                self.failures.append(reason)
            return
        self.file(name, lambda path: path.write_bytes(data))
        self.pictures.append((caption, data))

    def finish(self, document: Document) -> list[Path]:
        """Write the page, and remove any file of an earlier run that this one has not replaced."""
        document.warnings += [failure for failure in self.failures if failure not in document.warnings]
        self.text(REPORT, page_of(REPORT, document, self.pictures, version=fem3d.__version__))
        for name in self._names:
            if self.folder.path / name not in self.written:
                self.folder.discard(name)
        return list(dict.fromkeys(self.written))
