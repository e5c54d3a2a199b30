"""Saying what many computed flows will cost, before the first is run."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from fem3d.aliases import Notice, Progress
from fem3d.analysis.prepare import flow_plan, guarded
from fem3d.case.case import Case
from fem3d.errors import InputError


def _duration(seconds: float) -> str:
    size, unit = (3600, "hours") if seconds > 5400 else (60, "minutes") if seconds > 90 else (1, "seconds")
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def announce_flows(
    case: Case, samples: Iterable[Mapping[Any, Any]], count: int, at_once: int, progress: Progress
) -> None:
    """Report the time of `count` solves, from the grids of some sample designs. Says nothing if none has a flow."""
    plans = []
    for changes in samples:
        with suppress(InputError), guarded(case):  # an invalid design is met again, and gets its own message
            plans.append(flow_plan(case.replace(changes)))
    if not (flows := [plan for plan in plans if plan]):
        return
    each, cells = (sum(values) / len(flows) for values in zip(*((plan.seconds, plan.grid.count) for plan in flows)))
    total = _duration(each * math.ceil(count / at_once))
    work = f"This will compute about {count:,} flows of {round(cells, -3):,.0f} cells, {min(at_once, count)} at a time."
    progress(Notice(f"{work} Each takes about {_duration(each)}, so expect {total}."))
