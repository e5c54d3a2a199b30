"""Documents and progress in a terminal."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from fem3d.aliases import Interim, Notice, Progress
from fem3d.output.document import Document, Table, printable

QUIET = 2.0  # seconds before progress is shown in a log, and between its lines


def _rich(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, name in enumerate(table.header):
        widest = max((len(row[index]) for row in table.rows), default=0)
        heading = printable(name)
        if len(table.header) > 4 and len(name) > widest:
            heading = heading.replace(", ", "\n", 1)
        justify: JustifyMethod = "left" if index < table.labels else "right"
        shown.add_column(Text(heading), justify=justify, overflow="fold", no_wrap=widest < 26)
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    return shown


def show(document: Document) -> None:
    """Print a document to standard output."""
    console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    console.print(Text(printable(document.title), "bold"))
    if document.lead:
        console.print(Text(printable(document.lead), "bold"), soft_wrap=not sys.stdout.isatty())
    if document.subtitle:
        console.print(Text(printable(document.subtitle), "dim"))
    for table in (table for table in document.tables if table.brief and table.rows):
        console.print(Text(f"\n{printable(table.title)}" if table.title else "", "bold"))
        shown = _rich(table)
        # A number is never cut short to fit a narrow window.
        needed = console.measure(shown, options=console.options.update_width(400)).minimum
        Console(width=max(console.width, needed + 2 * len(table.header))).print(shown)
        if table.note:
            console.print(Text(printable(table.note), "dim"))
    if document.findings:
        console.print("\n" + "\n".join(map(printable, document.findings)), soft_wrap=not sys.stdout.isatty())
    if warnings := [f"\nWarning: {printable(warning)}" for warning in document.warnings]:
        console.print(Text("".join(warnings), "yellow"), soft_wrap=not sys.stdout.isatty())
    if document.listing_title:
        console.print(Text(f"\n{document.listing_title}\n", "bold"))
        console.print(document.listing, soft_wrap=True)


class Reporter:
    """Progress on standard error: a live line in a terminal, and occasional lines in a log."""

    def __init__(self) -> None:
        from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
        from rich.progress import Progress as Bars

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        self.bars = Bars(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self._task, self._last = self.bars.add_task("starting", total=None), time.monotonic()
        self._start = self._last

    def __call__(self, message: str) -> None:
        if isinstance(message, Notice) or (isinstance(message, Interim) and time.monotonic() - self._start > QUIET):
            self.bars.console.print(Text(f"fem3d: {printable(message)}"), soft_wrap=True)
            return
        count = re.match(r"([\d,]+) of ([\d,]+) ", message)
        done, total = (int(part.replace(",", "")) for part in count.groups()) if count else (None, None)
        self.bars.update(self._task, description=printable(message), completed=done, total=total)
        if self.bars.disable and time.monotonic() - self._last > QUIET:
            print(f"fem3d: {printable(message)}", file=sys.stderr, flush=True)
            self._last = time.monotonic()


@contextmanager
def progress() -> Iterator[Progress]:
    """A progress callback. A message that starts "3 of 20 " also moves a bar."""
    reporter = Reporter()
    with nullcontext() if reporter.bars.disable else reporter.bars:
        yield reporter
