"""Saving the outcome of any study."""

from pathlib import Path

from fem3d.aliases import Progress
from fem3d.files import PathLike
from fem3d.output.report import Report
from fem3d.results.record import presenter
from fem3d.workflows.study import Study


def save_study(study: Study, folder: PathLike, progress: Progress) -> list[Path]:
    shown = presenter(study.command)
    report = Report(folder, shown.FILES)
    report.numbers(study.to_dict())
    shown.fill(report, study, progress)
    study["warnings"].extend(failure for failure in report.failures if failure not in study["warnings"])
    return report.finish(shown.document(study))
