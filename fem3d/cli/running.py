"""What every command does around its function: settings in, and tables, JSON or files out."""

import gc
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from fem3d.errors import Interrupted
from fem3d.loading import no_collection

Progress = Callable[[str], None]  # as in fem3d.aliases, which would load NumPy for --help


def changes_of(flags: list[str] | None, engine: str | None = None) -> dict[str, Any]:
    """The keys and values of --set flags, and of --engine."""
    from fem3d.case.keys import settings
    from fem3d.case.typed import typed_value

    changes = {key: typed_value(text) for key, text in settings(flags).items()}
    return changes if engine is None else changes | {"solver.engine": engine}


def _outcome(command: str, compute: Callable[[Progress], Any], report: Progress) -> tuple[Any, bool]:
    """What a command finds, and whether that is only the best before a Ctrl-C. A study's last solve is not its own."""
    try:
        return compute(report), False
    except Interrupted as stop:
        if command not in ("solve", "transient"):
            raise
        return stop.best, True


def run(
    command: str, compute: Callable[[Progress], Any], as_json: bool, out: Path | None, saves_itself: bool = False
) -> None:
    """Compute, show the outcome, and save it. A clash in the output folder is found before the work."""
    with no_collection():
        from fem3d.files import Folder
        from fem3d.output.report import REPORT, RESULT
        from fem3d.output.terminal import progress, show
        from fem3d.results.record import json_text, presenter

        shown = presenter(command)
        gc.freeze()  # what the imports made lives to the end, and need never be searched
    if out is not None:
        Folder(out, [*shown.FILES, RESULT, REPORT])
    try:
        with progress() as report:
            outcome, is_interrupted = _outcome(command, compute, report)
        known = len(outcome.warnings)
        if as_json:
            sys.stdout.write(json_text(outcome.to_dict()))
            sys.stdout.flush()
        else:
            show(shown.document(outcome))
        if out is not None:
            if not saves_itself:
                with progress() as report:
                    outcome.save(out, progress=report)
            for failure in outcome.warnings[known:]:
                print(f"fem3d: {failure}", file=sys.stderr)
            print(f"\nThe report is {out / REPORT}", file=sys.stderr)
    except KeyboardInterrupt:
        resume = " The finished rows are saved; the same command resumes." if saves_itself and out else ""
        print(f"\nfem3d: interrupted.{resume}", file=sys.stderr)
        raise typer.Exit(130) from None
    if is_interrupted:
        print("fem3d: interrupted. The answer above is the best so far.", file=sys.stderr)
        raise typer.Exit(130)
    if not getattr(outcome, "converged", True):
        print(f"fem3d: not converged. {next(iter(outcome.warnings), '')}", file=sys.stderr)
        raise typer.Exit(1)
