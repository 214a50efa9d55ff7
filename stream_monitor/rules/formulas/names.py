"""The names that a criterion's formulas may use at each place in them, and the kind of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from stream_monitor.formulas.kinds import RESERVED
from stream_monitor.formulas.tree import Call, Kind, Name, Node, Over, Value
from stream_monitor.model.criteria import CriterionSettings, FigureKind, Term
from stream_monitor.model.settings import TrialSettings
from stream_monitor.rules.formulas.clause import WEIGHTED
from stream_monitor.rules.formulas.terms import by_name, kind_of_term, read_term
from stream_monitor.rules.measures import measures

OF_A_PERIOD: dict[str, Kind] = {"period": "number", "year": "number", "month": "number", "length": "duration"}
OF_A_TICKET: dict[str, Kind] = {"start": "time", "end": "time", "category": "text"}
OF_A_TICKET |= dict.fromkeys(("duration", "downtime", "since_last"), "duration")
OF_DAMAGES = ("value", "limit")
_OF_TIME: dict[str, Kind] = {"uptime": "duration", "excluded": "duration", "lost": "number", "possible": "number"}
_KEEP_A_SHARE = ("+", "-", "negative", "abs", "min", "max", "fleet")


def _measured() -> dict[str, Kind]:
    plain = (each for each in measures().values() if not each.needs)
    return {each.name: "duration" if each.kind == "duration" else "number" for each in plain} | _OF_TIME


def own_names() -> set[str]:
    """No term, detail or meter may have one of these."""
    return {*measures(), *_OF_TIME, *OF_A_PERIOD, *OF_DAMAGES, *RESERVED, "unit"}


@dataclass(frozen=True)
class Vocabulary:
    settings: TrialSettings
    terms: Mapping[str, list[Term]]
    of_one_unit: bool
    of_a_ticket: bool = False
    shared: frozenset[str] = frozenset()  # the terms that have one value for any row here
    of_damages: Kind | None = None  # that of `value` and `limit`
    judges_tickets: bool = False

    @staticmethod
    def of(criterion: CriterionSettings, settings: TrialSettings) -> "Vocabulary":
        terms, is_ticket = by_name(settings.terms), criterion.each == "ticket"
        names = Vocabulary(settings, terms, criterion.each in ("unit", "ticket"), is_ticket, judges_tickets=is_ticket)
        if criterion.only:  # only the log's own run shows which units are left
            return replace(names, shared=frozenset(terms))
        return replace(names, shared=_shared_terms(terms, criterion.each))

    @staticmethod
    def for_damages(criterion: CriterionSettings, settings: TrialSettings, measured: FigureKind) -> "Vocabulary":
        return replace(
            Vocabulary.of(criterion, settings), of_damages="duration" if measured == "duration" else "number"
        )

    @cached_property
    def kinds(self) -> Mapping[str, Kind]:
        settings = self.settings
        kinds = {name: kind_of_term(own) for name, own in self.terms.items() if self.of_one_unit or name in self.shared}
        kinds |= {name: it for name, it in _measured().items() if settings.capacity is not None or name not in WEIGHTED}
        kinds |= OF_A_PERIOD | {meter.name: "number" for meter in settings.meters}
        if self.of_one_unit:
            kinds["unit"] = "text"
        if self.of_a_ticket:
            kinds |= OF_A_TICKET | {detail.name: detail.kind for detail in settings.details}
        return kinds | (dict.fromkeys(OF_DAMAGES, self.of_damages) if self.of_damages else {})

    def inside(self, items: str) -> "Vocabulary":
        """A ticket's own names do not reach into a set, which is its period's."""
        of_one_unit = items in ("units", "tickets") or (self.of_one_unit and not self.of_a_ticket and items != "fleet")
        return replace(
            self,
            of_one_unit=of_one_unit,
            of_a_ticket=items == "tickets",
            shared=self.shared & _shared_terms(self.terms, None) if items == "fleet" else self.shared,
            of_damages=None if self.judges_tickets else self.of_damages,
        )

    def remark(self, name: str) -> str | None:
        if name in self.kinds:
            return self._why_text(name)
        if name in OF_A_TICKET or any(name == each.name for each in self.settings.details):
            return f'"{name}" is a ticket\'s, so use it over tickets, or give each = "ticket"'
        if name in self.terms or name == "unit":
            return f'"{name}" differs from unit to unit, so use it over units, or give each = "unit"'
        if name in WEIGHTED:
            return f'"{name}" needs each unit\'s weight, so give the trial one, such as capacity = 2.3'
        if name in OF_DAMAGES:
            return f'"{name}" is known only in damages' + (", outside any set" if self.judges_tickets else "")
        if name in measures():
            return f'"{name}" cannot be part of a formula; count the tickets where the duration is short enough'
        return None

    def is_a_share(self, node: Node) -> bool:
        """Whether it is best shown as a percentage."""
        match node:
            case Value():
                return node.kind == "number" and node.text.endswith("%")
            case Name(name) if name in self.terms:
                return any(read_term(each.value).text.endswith("%") for each in self.terms[name])
            case Name(name):
                return name in measures() and measures()[name].kind == "share"
            case Over(_, each):
                return each is not None and self.is_a_share(each)
            case Call("round", [number, *_]):
                return self.is_a_share(number)
            case Call("if", arguments):
                return any(map(self.is_a_share, (*arguments[1::2], arguments[-1])))
        return isinstance(node, Call) and node.function in _KEEP_A_SHARE and any(map(self.is_a_share, node.arguments))

    def figure_kind(self, kind: Kind, *formulas: Node) -> FigureKind:
        if kind == "duration":
            return "duration"
        return "share" if any(map(self.is_a_share, formulas)) else "number"

    def _why_text(self, name: str) -> str | None:
        values = [read_term(each.value) for each in self.terms.get(name, ())]
        others = {each.kind: each.text for each in reversed(values)}
        return f"its values are not alike: {' and '.join(map(repr, others.values()))}" if len(others) > 1 else None


def is_known_in_advance(node: Node | None, settings: TrialSettings) -> bool:
    """Whether it follows from the plan alone, once a period has begun."""
    if node is None:
        return True
    is_plain = not any(isinstance(each, Over) for each in node.walk())
    return is_plain and node.names <= {"unit", *OF_A_PERIOD, *(each.name for each in settings.terms)}


def _shared_terms(terms: Mapping[str, list[Term]], grouped_by: str | None) -> frozenset[str]:
    """Those that have a general value, or the same value for all the units of a group."""
    group_of = {each.unit: each.value.casefold() for each in terms.get(grouped_by or "", ())}

    def is_shared(own: list[Term]) -> bool:
        values = {(group_of.get(each.unit), each.since, each.value.casefold()) for each in own}
        return any(each.unit is None for each in own) or len(values) == len({each[:2] for each in values})

    return frozenset(name for name, own in terms.items() if is_shared(own))
