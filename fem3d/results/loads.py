"""The figures of a case's sources and contacts."""

from fem3d.case.loads import source_boundary
from fem3d.results.answer import Answer
from fem3d.results.result import ContactResult, SourceResult


def junction_temperature(answer: Answer, name: str, mean: float) -> float:
    """In kelvin, when the part has a `mean` excess under the source."""
    source, area = answer.problem.case.source[name], answer.solution.exchanges[source_boundary(name)].area
    return answer.problem.datum + mean + source.power * source.to_junction(area)


def source_results(answer: Answer) -> dict[str, SourceResult]:
    datum, solution, found = answer.problem.datum, answer.solution, {}
    for name, source in answer.problem.case.source.items():
        mean, peak = solution.exchanges[source_boundary(name)].mean, solution.peaks[source_boundary(name)]
        junction = junction_temperature(answer, name, mean)
        margin = None if source.limit is None else source.limit - junction
        found[name] = SourceResult(source.power, datum + mean, datum + min(peak, answer.extremes[1]), junction, margin)
    return found


def coupling_of(answer: Answer) -> dict[str, dict[str, float]] | None:
    names, found = answer.problem.case.source, answer.solution.coupling
    return {name: dict(zip(names, row)) for name, row in zip(names, found.rises.tolist())} if found else None


def contact_results(answer: Answer) -> dict[str, ContactResult]:
    """A contact of no resistance is no joint, and has none."""
    found = {}
    for name, contact in answer.problem.case.contact.items():
        if contact.resistance:
            area, drop = answer.solution.jumps[f"contact.{name}"]
            drop *= 1 if answer.problem.joints[f"contact.{name}"] == contact.between else -1
            found[name] = ContactResult(area, area * drop / contact.resistance, drop)
    return found
