"""Telling rows of averages, totals and the like from rows of data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.tables.cells import Formatted, is_number, is_value
from fem3d.tables.sheets import Row

# Labels without accents, spaces and punctuation. Nobody calls a run by one of these.
_SURE = """
    average averages avg ave mean means meanvalue median total totals subtotal grandtotal sum sums summary overall
    sd std stdev stddev stdevp stdevs standarddeviation deviation stderr stderror standarderror sem variance rms rsd
    mittelwert mittelwerte durchschnitt summe gesamt gesamtergebnis zwischensumme standardabweichung stabw stdabw
    varianz moyenne mediane somme soustotal ecarttype promedio mediana suma desviacion desviacionestandar
    desviaciontipica desvest varianza somma totale deviazionestandard devst devstd soma desviopadrao desvpad
    gemiddelde gemiddeld mediaan som totaal standaarddeviatie standaardafwijking medelvarde genomsnitt summa totalt
    standardavvikelse gennemsnit gjennomsnitt middelvaerdi standardafvigelse standardavvik ialt keskiarvo keskihajonta
    yhteensa srednia razem odchylenie odchyleniestandardowe prumer priemer soucet celkem smerodatnaodchylka atlag
    osszeg osszesen szoras ortalama toplam standartsapma среднее сумма итого всего медиана стандартноеотклонение
    μεσοςορος συνολο
"""
# These may as well name a run, as in "min, nominal, max". The numbers decide.
_UNSURE = """
    min max minimum maximum minima maxima minimo massimo maximo minimal maximal mini maxi maks maksimum minimi maksimi
    lowest highest range spread count n samples sigma var cv se mw mittel media medio medie medel middel moy snitt
    anzahl spannweite nombre etendue aantal ø ⌀ σ μ мин макс минимум максимум
"""
_SURE_WORDS, _WORDS = set(_SURE.split()), {*_SURE.split(), *_UNSURE.split()}
ROUNDING = 0.01  # how far a labelled statistic that was typed by hand may be off


@lru_cache(maxsize=4096)
def _label(text: str) -> str | None:
    """The text's letters if it is a summary's label, or with "…" the summary's word that it holds among others."""
    letters = "".join(sign for sign in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(sign))
    words = re.findall(r"[^\W_]+|⌀", re.sub(r"(?<=.)[(\[].*", "", letters).replace("æ", "ae"))
    if "".join(words) in _WORDS:
        return "".join(words)
    parts = [*words, *map("".join, pairwise(words))]
    return next((f"{part}…" for part in parts if len(part) > 2 and part in _WORDS), None)


def _labelled(row: Row) -> tuple[int, str] | None:
    """The place of a row's first label of a summary, and the label."""
    for place, cell in enumerate(row.cells):
        if type(cell) is str and len(cell) < 60 and not is_number(cell) and (label := _label(cell)):
            return place, label
    return None


def _number(cell: Any, mark: str | None) -> float:
    if isinstance(cell, Formatted):
        return cell.stored
    try:
        return units.split(cell, mark)[0] if isinstance(cell, str) else float(cell)
    except (ValueError, TypeError, OverflowError):
        return np.nan


def _last_digit(number: float) -> float:
    """The step between numbers written with as many decimals."""
    return 10.0 ** -len(f"{number:.9f}".rstrip("0").partition(".")[2])


def _statistics(data: Floats) -> dict[str, Floats]:
    """Of each column."""
    count, spread = len(data), data.std(axis=0, ddof=1)
    statistics = {"mean": data.mean(axis=0), "sum": data.sum(axis=0), "median": np.median(data, axis=0)}
    statistics |= {"min": data.min(axis=0), "max": data.max(axis=0), "range": np.ptp(data, axis=0)}
    statistics |= {"deviation": spread, "population": data.std(axis=0), "variance": spread**2}
    return statistics | {"error": spread / count**0.5, "count": np.full(data.shape[1], float(count))}


def _agrees(values: Floats, statistic: Floats, share: float) -> bool:
    slack = np.maximum(share * np.abs(statistic), [0.51 * _last_digit(value) for value in values])
    return bool((np.abs(values - statistic) <= slack).all())


def _matches(values: Floats, statistics: Mapping[str, Floats]) -> bool:
    """Whether a row is one statistic of the others. An extreme is a copy of a cell, so it has no rounding."""
    return any(
        np.array_equal(values, statistic) if name in ("min", "max", "count") else _agrees(values, statistic, ROUNDING)
        for name, statistic in statistics.items()
    )


def summaries(rows: Sequence[Row], marks: Mapping[int, str | None], chosen: bool) -> tuple[list[Row], list[Row]]:
    """The rows that sum up others, and those that only might.

    `marks` has the place of each needed column of numbers, and its decimal mark. Values that were
    `chosen`, not measured, may well be called "mean" or be the mean of others.
    """
    labels = {index: entry for index, row in enumerate(rows) if (entry := _labelled(row))}
    counts = Counter(labels.values())
    labels = {index: entry for index, entry in labels.items() if counts[entry] <= max(len(rows) / 2, 1)}
    sure = {index for index, row in enumerate(rows) if not row.totals.isdisjoint(marks)}
    plain = [index for index in range(len(rows)) if index not in labels and index not in sure]
    if not marks or not plain or (chosen and not labels):
        return [rows[index] for index in sorted(sure)], []
    values = np.array([[_number(row.at(place), mark) for place, mark in marks.items()] for row in rows])
    values[np.abs(values) > 1e100] = np.nan  # their squares would overflow
    whole = [index for index in plain if np.isfinite(values[index]).all()]
    statistics = _statistics(values[whole]) if len(whole) > 1 else {}
    for index, (place, label) in labels.items():
        row = rows[index]
        leads = all(cell is None for cell in row.cells[:place])
        outside = not plain[0] < index < plain[-1]
        has_gaps = not all(is_value(row.at(column)) for column in marks)
        if (
            place in marks
            or (has_gaps and (leads or outside) and not (chosen and all(row.at(column) for column in marks)))
            or (leads and label in _SURE_WORDS and not chosen)
            or (outside and _matches(values[index], statistics))
        ):
            sure.add(index)
    for step in (1, -1):  # summaries come in blocks
        for index in sorted(labels)[::step]:
            if _goes_beyond(labels[index][1], values[index], statistics):
                continue
            if index - step in sure and not _is_remark(rows[index], *labels[index], rows[plain[0]]):
                sure.add(index)
    doubtful = [] if chosen else [index for index in labels if index not in sure]
    if not chosen and len(whole) > 3 and whole[-1] == plain[-1] and _is_bare_summary(values[whole]):
        last = whole[-1]
        if rows[last].number > rows[last - 1].number + 1:
            sure.add(last)
        else:
            doubtful.append(last)
    return [rows[index] for index in sorted(sure)], [rows[index] for index in sorted(doubtful)]


def _goes_beyond(label: str, values: Floats, statistics: Mapping[str, Floats]) -> bool:
    """Whether a row that is called an extreme, or is only described, lies outside the data, and so is more of it."""
    if not statistics or not re.match("min|max|mak|mass|low|high|.*…", label):
        return False
    return not _agrees(values, np.clip(values, statistics["min"], statistics["max"]), ROUNDING / 10)


def _is_remark(row: Row, place: int, label: str, data: Row) -> bool:
    """Whether a label is only a remark on a run, or its name where other runs have names, as "max power" is."""
    if label in _SURE_WORDS:
        return False
    is_name = isinstance(data.at(place), str) and not is_number(data.at(place))
    return is_name or any(cell is not None for cell in row.cells[:place])


def _is_bare_summary(values: Floats) -> bool:
    """Whether the last row is the mean or the sum of the others, in two or more columns that vary."""
    statistics = _statistics(values[:-1])
    varies = int(np.count_nonzero(statistics["range"])) > 1
    is_repeat = (values[:-1] == values[-1]).all(axis=1).any()
    return varies and not is_repeat and any(_agrees(values[-1], statistics[name], 0) for name in ("mean", "sum"))
