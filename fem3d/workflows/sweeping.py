"""`sweep`: many designs."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fem3d.aliases import Progress, silent
from fem3d.analysis.prepare import guarded
from fem3d.case import keys
from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED
from fem3d.case.fields import user_shapes_in
from fem3d.case.keys import Key
from fem3d.case.load import CaseLike, load_with_defaults
from fem3d.case.model import plain_name
from fem3d.errors import Fem3dError, InputError, InUseError
from fem3d.files import Folder, PathLike
from fem3d.results.record import presenter
from fem3d.tables.columns import TableLike
from fem3d.threads import cores
from fem3d.workflows import cluster, workers
from fem3d.workflows.cost import announce_flows
from fem3d.workflows.designs import SCALARS, Designs, axis, designs_of, first_of, require_known, varies_shape
from fem3d.workflows.fingerprint import Fingerprint
from fem3d.workflows.journal import Journal
from fem3d.workflows.study import Study
from fem3d.workflows.workers import Outcome

OUTCOME = (
    *SCALARS,
    "converged",
    "unknowns",
    "energy_imbalance",
    "error.heat_rate",
    "error.temperature",
    "method",
    "status",
    "reason",
    "warnings",
    "engine",
)
WORTH_A_BASIS = 8  # designs; with a cluster waiting, it takes many more
WORTH_A_BASIS_ON_A_CLUSTER = 500


@dataclass(frozen=True, repr=False)
class Sweep(Study):
    """A row for each design: its varied keys, then its result's scalars, in SI.

    A row's `status` is "ok", "invalid", "failed" or "crashed", and `reason` says why it is not ok.
    """

    command: ClassVar[str] = "sweep"

    case: Case
    varied: list[str]
    rows: list[dict[str, Any]]
    converged: bool
    warnings: list[str]


def _stands(row: Outcome) -> bool:
    """Whether a journal's row is kept. A basis row that names no engine was never held against a full solve."""
    return row["status"] != "crashed" and (row.get("method") != "reduced basis" or "engine" in row)


class _Jobs(Mapping[int, workers.Job]):
    """The job of each of some designs, made when it is asked for."""

    def __init__(self, case: Case, designs: Designs, numbers: list[int], model: str) -> None:
        self._keys, self._designs, self._numbers, self._model = case.to_dict(), designs, numbers, model

    def __getitem__(self, index: int) -> workers.Job:
        design = keys.assign(self._keys, self._designs.changes(index))
        return design, self._model, user_shapes_in(design)

    def __iter__(self) -> Iterator[int]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


def _check_keys(case: Case, designs: Designs) -> None:
    """Refuse a misspelt key at once. A bad value is only its own design's fault."""
    # A key alone proves nothing where the shape varies too, since it may belong to another shape.
    reshaped = varies_shape(designs.columns)
    for together in map(designs.changes, {0, len(designs.rows) - 1}):
        for changes in [together] if reshaped else [together, *({key: value} for key, value in together.items())]:
            require_known(case, changes)


def _rows(designs: Designs, outcomes: Mapping[int, Outcome]) -> list[dict[str, Any]]:
    blank = dict.fromkeys([*map(str, designs.columns), *OUTCOME])
    blank |= {key: None for keys in dict.fromkeys(map(tuple, outcomes.values())) for key in keys}
    return [
        {**blank, **dict(zip(designs.columns, designs.rows[index])), **outcomes[index]} for index in sorted(outcomes)
    ]


def _is_computed(value: Any) -> bool:
    return isinstance(value, str) and plain_name(value) == COMPUTED


def sweep(
    case: CaseLike,
    vary: Mapping[str, Any] | None = None,
    *,
    table: TableLike | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    model: str = "3d",
    sheet: str | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Solve every combination of the values in `vary`, for every row of `table`.

    `vary` maps keys to lists, or to "A,B,C" or "FROM:TO:N". With `out`, rows are saved there as they
    finish, and the same call resumes. `jobs` is the number of processes, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead.
    """
    model = str(model).lower()
    if model not in ("3d", "1d") or (jobs is not None and jobs < 1):
        raise InputError(f'jobs = {jobs} must be 1 or more, and model = {model!r} "3d" or "1d".')
    meant = {Key(key).given(first_of(values)): values for key, values in (vary or {}).items()}
    case = load_with_defaults(
        case,
        changes,
        {key: axis(key, values)[-1] for key, values in meant.items() if key in ("ambient.h", "material.conductivity")},
    )
    designs, shown = designs_of(case, meant, table, sheet), presenter("sweep")
    _check_keys(case, designs)
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        folder = None if out is None else Folder(out, [*shown.FILES, "result.json", "report.html"])
        journal = folder and stack.enter_context(closing(Journal(folder, Fingerprint.of(case, designs, model))))
        outcomes = {n: row for n, row in journal.rows.items() if _stands(row)} if journal else {}
        saved, due = len(outcomes), 0.0

        def publish() -> None:
            nonlocal saved, due
            if folder and outcomes:
                started = time.monotonic()
                with suppress(InUseError):  # a look at the table in Excel must not stop the sweep
                    folder.write_text("sweep.csv", shown.table_text(_rows(designs, outcomes)))
                saved, due = len(outcomes), time.monotonic() + 10 * (time.monotonic() - started)

        def record(batches: workers.Batches) -> None:
            with closing(batches):  # type: ignore[type-var]
                for batch in batches:
                    if journal and batch:
                        journal.add(batch)
                    outcomes.update(batch)
                    progress(f"{len(outcomes):,} of {len(designs.rows):,} designs")
                    if saved < len(outcomes) < len(designs.rows) and time.monotonic() > due:
                        publish()

        def todo() -> list[int]:
            return [index for index in range(len(designs.rows)) if index not in outcomes]

        try:
            if model == "3d" and todo():
                from fem3d.workflows.reduced_sweep import by_reduced_basis

                # Whatever stops the basis is met again, design by design, in the full solves.
                with suppress(Fem3dError, np.linalg.LinAlgError), guarded(case):
                    record(
                        by_reduced_basis(
                            case, designs, todo(), WORTH_A_BASIS_ON_A_CLUSTER if client else WORTH_A_BASIS, progress
                        )
                    )
            work, count = _Jobs(case, designs, todo(), model), jobs or cores()
            flows = [n for n in work if case.computes_air or any(map(_is_computed, designs.rows[n]))]
            samples = map(designs.changes, dict.fromkeys(flows[:1] + flows[-1:]))
            at_once = max(sum(client.nthreads().values()), 1) if client and flows else min(count, cores())
            announce_flows(case, samples if model == "3d" else (), len(flows), at_once, progress)
            record(
                cluster.on_cluster(work, client, progress)
                if client
                else workers.locally(work, count, max(1, cores() // min(count, len(work) or 1)))
            )
        except BaseException:
            publish()
            raise
    rows = _rows(designs, outcomes)
    bad, missed = (
        [row for row in rows if row["status"] != "ok"],
        sum(row["status"] == "ok" and not row["converged"] for row in rows),
    )
    warnings = list(designs.notes)
    warnings += [f"{len(bad):,} of {len(rows):,} designs have no result. The first: {bad[0]['reason']}"] if bad else []
    warnings += [f"{missed:,} designs missed their tolerance."] if missed else []
    study = Sweep(case, list(map(str, designs.columns)), rows, len(bad) < len(rows) and not missed, warnings)
    if out is not None:
        study.save(out)
    return study
