"""How long a transient runs, and at which times it is reported."""

from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.keys import require_alike
from fem3d.case.limits import past_limit
from fem3d.case.model import is_list, quoted
from fem3d.errors import InputError
from fem3d.unsteady.foster import EARLIEST
from fem3d.unsteady.run import Request
from fem3d.unsteady.schedule import Schedule
from fem3d.workflows.load_table import Loads

MAX_TIMES = 100_000
INTERVALS = 10, 100  # the fewest and the most, of the times that are reported by default
MAX_EDGES, MAX_JUMPS = 500, 40  # up to which those also hold the load's rows, and a closer look after each jump


def _seconds(name: str, value: Any) -> float:
    try:
        if not 0 <= (number := units.to_si(value, units.TIME)) <= 1e12:
            raise ValueError("must lie between 0 and 1e12 s")
    except ValueError as error:
        raise InputError(f"{name} = {quoted(value)} {error}.") from None
    return number


def _asked_times(times: Any) -> Floats:
    if isinstance(times, str):
        times = [time for time in times.split(";" if ";" in times else ",") if time.strip()]
    given = list(times) if is_list(times) or isinstance(times, range) else [times]
    if fault := past_limit(len(given), MAX_TIMES, "values") or (None if given else "is empty. Give some, as in 1s,5s."):
        raise InputError(f"times {fault}")
    require_alike(given, "times")
    return np.array([_seconds("times", time) for time in given])


def _usual_times(schedule: Schedule) -> Floats:
    """Even times, the load's rows, and a closer look after each jump. Very early ones would need a very fine mesh."""
    intervals = int(np.clip(schedule.until / EARLIEST, *INTERVALS))
    step = schedule.until / intervals
    times: list[Any] = [
        np.linspace(0, schedule.until, intervals + 1),
        schedule.edges if len(schedule.edges) <= MAX_EDGES else [],
    ]
    if len(schedule.jumps) <= MAX_JUMPS:
        gaps = np.minimum(np.diff(np.append(schedule.jumps, schedule.until)), 2 * step)
        closer = (schedule.jumps + gaps * np.array([[1 / 8], [1 / 4], [1 / 2]])).ravel()
        closer = closer[schedule.ages(closer) >= EARLIEST]
        # An even time that falls just after a jump would only call for a finer mesh.
        times = [times[0][(schedule.ages(times[0]) >= step / 2) | (times[0] == 0)], times[1], closer, [schedule.until]]
    rounded = np.array([float(f"{time:.12g}") for time in np.concatenate(times)])
    return np.unique(_on_edges(schedule, rounded))


def _on_edges(schedule: Schedule, times: Floats) -> Floats:
    """A time that is a row's but for rounding becomes that row's, so that it stays on its side of a jump."""
    near = schedule.edges[np.clip(np.searchsorted(schedule.edges, times * (1 - 1e-11)), 0, len(schedule.edges) - 1)]
    return np.where(np.abs(times - near) <= 1e-11 * near, near, times)


def request_of(loads: Loads, until: Any, times: Any, repeat: bool) -> tuple[Request, Floats]:
    """What to solve, and the times as they are reported."""
    asked = None if times is None else _asked_times(times)
    end = None if until is None else _seconds("until", until)
    if end is not None and asked is not None and asked.max() > end * (1 + 1e-12):
        raise InputError(f"times holds {asked.max():g} s, which is after until = {end:g} s. Raise until.")
    if repeat and not (loads.columns and loads.times[-1]):
        raise InputError("repeat needs a load whose last time is the period. Give one with --load.")
    end = (
        loads.times[-1] if repeat else max(loads.times[-1], 0 if asked is None else asked.max()) if end is None else end
    )
    if not end:
        raise InputError("until is missing or zero. Say how long to follow the part, as in --until 10min.")
    schedule = Schedule.of(loads.times, loads.columns, float(end), repeat)
    shown = _usual_times(schedule) if asked is None else asked
    within = shown - end * (np.ceil(shown / end * (1 - 1e-12)) - 1) if repeat else shown
    within = _on_edges(schedule, np.minimum(within, end))
    return Request(schedule, within, schedule.briefest(within)), shown
