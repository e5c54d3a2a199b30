"""What the study scripts share: where they write, and how they finish."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fem3d.output.document import Document, csv_text
from fem3d.output.report import Report
from fem3d.output.terminal import show


def publish(name: str, document: Document, rows: list[dict[str, Any]], draw: Callable[[], Any]) -> None:
    """Print a study, and save it in the folder named on the command line, or else in results/NAME."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path("results") / name
    report = Report(folder, [f"{name}.csv", f"{name}.png"])
    report.numbers({"rows": rows})
    report.text(f"{name}.csv", csv_text(rows[0], (row.values() for row in rows)))
    report.picture(f"{name}.png", document.title, draw)
    report.finish(document)
    show(document)
    print(f"\nThe figure is {folder / name}.png")
