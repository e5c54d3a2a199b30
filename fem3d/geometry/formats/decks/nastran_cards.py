"""The syntax of Nastran bulk data: small, large and free fields, continuations and replication."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from fem3d.errors import InputError

MAX_REPLICAS = 500_000  # replication is typed by hand, for meshes far smaller than this
_LINE = 8  # data fields
_REPEAT = re.compile(r"=\s*\(?\s*(\d{1,18})\s*\)?")


@dataclass
class NastranCard:
    """A card's name, its data fields, and the label of the line that is to continue it."""

    name: str
    fields: list[str]
    label: str = ""


def real(word: str) -> float:
    """A real number, whose exponent may lack its letter, as in 1.5-3."""
    try:
        return float(word or 0)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])([+-])", r"E\1", word.replace("D", "E")))


def _label(mark: str) -> str:
    return mark.strip().lstrip("+*").strip()


def _line(line: str) -> NastranCard:
    """One line, with its first field as the name."""
    if "," not in line:
        line = line.expandtabs(8)
        width = 16 if "*" in line[:8] else 8
        fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        return NastranCard(line[:8].strip(), fields, _label(line[72:80]))
    head, *fields = (word.strip() for word in line.split(","))
    count = _LINE // 2 if "*" in head else _LINE
    if len(fields) > count + 1 or (len(fields) > count and re.match(r"[\d.]", fields[count])):  # one long line
        label = _label(fields[-1]) if re.fullmatch(r"\+(\D.*)?", fields[-1]) else ""
        return NastranCard(head, [word for word in fields if not re.fullmatch(r"\+(\D.*)?", word)], label)
    marked = len(fields) > count or re.fullmatch(r"\+([^\d.].*)?", fields[-1])
    label = _label(fields.pop()) if marked else ""
    return NastranCard(head, (fields + [""] * count)[:count], label)


def _adjoining(bulk: str) -> Iterator[NastranCard]:
    """Cards with the lines that follow on. A line whose label is not the awaited one starts a piece, "+label"."""
    card, runs_on = NastranCard("", []), False
    for text in bulk.upper().split("\n"):
        text = text.partition("$")[0].rstrip()
        if not text or text.startswith(("#", "//")):  # OptiStruct's comments
            continue
        if runs_on and re.match(r"\s*[\d.-]+\s*(,|$)", text):  # after a closing comma, data may start the line
            while card.fields and not card.fields[-1]:
                card.fields.pop()
            text = f",{text}"
        line, runs_on = _line(text), text.endswith(",")
        if line.name[:1] not in ("", "+", "*"):
            yield card
            card = NastranCard(line.name.rstrip("* "), line.fields, line.label)
        elif _label(line.name) in ("", card.label):
            card.fields += line.fields
            card.label = line.label
        else:
            yield card
            card = NastranCard(f"+{_label(line.name)}", line.fields, line.label)
    yield card


def _whole(pieces: Iterable[NastranCard]) -> Iterator[NastranCard]:
    """Cards with all their lines. A labelled line may stand anywhere after its card."""
    waiting, unclaimed, card = dict[str, NastranCard](), set[str](), NastranCard("", [])
    for piece in pieces:
        label = piece.name[1:] if piece.name.startswith("+") else ""
        if label and label not in waiting:  # some writers' labels do not match, and their lines are in order
            unclaimed.add(label)
        else:
            resumed = waiting.pop(label, None)
            if not card.label or card.label in waiting or card.name.startswith("="):
                yield card
            else:
                waiting[card.label] = card
            card = resumed or NastranCard(piece.name, [])
        card.fields += piece.fields
        card.label = piece.label
    if early := unclaimed & {*waiting, card.label}:
        raise InputError(f"has the continuation line +{min(early)} before its card. Put it after the card")
    yield card
    yield from waiting.values()


def _replica(pattern: list[str], before: list[str]) -> list[str]:
    """Fields in which "=" copies the one `before`, "==" copies the rest, and "*x" adds x."""
    fields, rest = list[str](), False
    for n, word in enumerate(pattern):
        old = before[n] if n < len(before) else ""
        rest = word == "==" or (rest and not word)
        if rest or word == "=":
            fields.append(old)
        elif word.startswith("*"):
            step = word[1:].strip("() ")
            whole = re.fullmatch(r"[+-]?\d+", step) and re.fullmatch(r"[+-]?\d*", old)
            fields.append(str(int(old or 0) + int(step)) if whole else repr(real(old) + real(step)))
        else:
            fields.append(word)
    return fields + before[len(fields) :] if rest else fields


def _replicated(pieces: Iterable[NastranCard], wanted: Callable[[str], bool]) -> Iterator[NastranCard]:
    """Cards with replication written out. That of a card which is not `wanted` is left out with it."""
    last, pattern, count = NastranCard("", []), list[str](), 0
    stream = iter(pieces)
    piece = next(stream, None)
    while piece:
        following = next(stream, None)
        copies = piece.name.startswith("=")
        if not wanted(last.name if copies else piece.name):
            if not copies:
                last = piece
                yield piece
        elif repeat := _REPEAT.fullmatch(piece.name):
            if (count := count + int(repeat[1])) > MAX_REPLICAS:
                raise InputError(f"replicates more than {MAX_REPLICAS:,} cards. Export it with every card written out")
            pattern = piece.fields if any(piece.fields) else pattern
            for _ in range(int(repeat[1])):
                yield (last := NastranCard(last.name, _replica(pattern, last.fields)))
        elif copies or any(word.startswith(("=", "*")) for word in piece.fields):
            pattern = ["=="] if piece.name == "==" else piece.fields
            # The card's further lines may be replicated each by a line of its own.
            while following and following.name == "=" and any(last.fields[len(pattern) :]) and "==" not in pattern:
                pattern, following = pattern + following.fields, next(stream, None)
            yield (last := NastranCard(last.name if copies else piece.name, _replica(pattern, last.fields)))
        else:
            last, pattern = piece, ["=="]
            yield piece
        piece = following


def cards(bulk: str, wanted: Callable[[str], bool]) -> Iterator[NastranCard]:
    """Every card of the bulk data. `wanted` tells by name whose fields will be used."""
    pieces = _adjoining(bulk)
    if re.search(r"(?m)^[ \t]*=|^[^$\n]*[, \t](=|\*[\d(.+-])", bulk):
        pieces = _replicated(_in_order(pieces), wanted)
    try:
        yield from (card for card in _whole(pieces) if card.name)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"has a replicated card that cannot be read ({error}). Write the card out") from None


def _in_order(pieces: Iterable[NastranCard]) -> Iterator[NastranCard]:
    """Whole cards for replication, which copies the card just above, and so needs each card's lines together."""
    card = NastranCard("", [])
    for piece in pieces:
        if not piece.name.startswith("+"):
            yield card
            card = piece
        elif card.label:
            raise InputError(f"has replication, and the line {piece.name} apart from its card. Put it after the card")
        else:
            card.fields += piece.fields
            card.label = piece.label
    yield card
