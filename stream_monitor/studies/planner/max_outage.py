"""Choosing `max_outage`: how much downtime lies beyond each choice, which to suggest, and what each costs in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from stream_monitor.inputs.plan import values
from stream_monitor.ledger.judged.incidents import share_beyond
from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Caution, Rule
from stream_monitor.model.times import HOUR, SECOND, round_up, spell_duration
from stream_monitor.offline.drafting.lines import Ask, Question
from stream_monitor.rules.methods import method_named
from stream_monitor.studies.planner.equipment import Equipment, Renewing
from stream_monitor.studies.planner.long_run import RatedEquipment, incident_sizes
from stream_monitor.studies.planner.results import MaxOutageChoice, MaxOutageOutlook
from stream_monitor.studies.planner.runs import YEAR, Setup, SimulatedRun
from stream_monitor.studies.planner.sampling import ROUGH, Case, Endings, Sampler

_NEVER_FAILS = Renewing(1e30, HOUR)
_NO_RECORDS = (
    "There are no records to go by. What is the longest incident that an acceptance should allow for? Think of the "
    "worst repair, with the wait for parts, times the units that one cause could take down."
)


@dataclass(frozen=True)
class KnownIncidents:
    """The downtime of each: a pilot's own, or those of one very long simulated trial."""

    sizes: Floats
    are_the_pilots: bool
    longest_on_record: float | None  # a description of the equipment cannot tell it

    @staticmethod
    def of(equipment: Equipment, setup: Setup) -> "KnownIncidents":
        seen = equipment.seen_incidents
        longest = None if seen is None else float(seen.max())
        if seen is not None and not setup.settings.systems:  # a pilot's are those of parts
            return KnownIncidents(seen, True, longest)
        plain = replace(setup, settings=structs.replace(setup.settings, mission=None))
        return KnownIncidents(incident_sizes(equipment, plain), False, longest)

    @property
    def suggested(self) -> int | None:
        return None if self.longest_on_record is None else round_up(self.longest_on_record)

    def choices(self, own: int) -> list[int]:
        """The plan's own, and a few on either side of the suggested one."""
        middle = self.suggested or own
        return sorted({own, round_up(middle / 4), round_up(middle / 2), middle, round_up(2 * middle)})

    def outlook(self, choices: Sequence[MaxOutageChoice] = ()) -> MaxOutageOutlook:
        suggested, longest = self.suggested, self.longest_on_record
        return MaxOutageOutlook(
            suggested_seconds=None if suggested is None else suggested / SECOND,
            share_beyond=None if suggested is None else share_beyond(self.sizes, suggested),
            from_pilot=self.are_the_pilots,
            mean_incident_seconds=float(self.sizes.mean()) / SECOND,
            longest_incident_seconds=None if longest is None else longest / SECOND,
            choices=tuple(choices),
        )


def completed(setup: Setup, equipment: Equipment, ask: Ask) -> tuple[Setup, list[Caution]]:
    """With a `max_outage` wherever a draft leaves it open: the pilot's longest incident, or else the user's answer."""

    def lacks_it(method: str | None, max_outage: int | None) -> bool:
        return bool(method and max_outage is None and method_named(method).cuts_incidents)

    settings = setup.settings
    own = bool(settings.rules) and lacks_it(settings.method, settings.max_outage)
    tests = {each.name for each in settings.criteria if each.test and lacks_it(each.test.method, each.test.max_outage)}
    if not (own or tests):
        return setup, []
    if equipment.seen_incidents is not None:
        chosen, origin = round_up(float(equipment.seen_incidents.max())), "a guess: the pilot's longest incident"
    elif chosen := ask(Question(_NO_RECORDS, "", read=values.positive_duration)):
        origin = "your answer"
    else:
        raise InputError(
            f'the plan has no max_outage. {_NO_RECORDS} Write it as in max_outage = "10d", or give --pilot'
        )
    criteria = tuple(
        structs.replace(each, test=structs.replace(each.test, max_outage=chosen))
        if each.test and each.name in tests
        else each
        for each in settings.criteria
    )
    settings = structs.replace(settings, max_outage=chosen if own else settings.max_outage, criteria=criteria)
    message = (
        f"The plan has no max_outage, and no trial can run without one. These figures are for {origin}. To take it, "
        f'add max_outage = "{spell_duration(chosen)}" to the plan.'
    )
    return replace(setup, settings=settings), [Caution("max-outage-missing", message)]


def price_choices(
    setup: Setup, incidents: KnownIncidents, truths: dict[str, RatedEquipment], sampler: Sampler
) -> list[MaxOutageChoice]:
    """`truths` are by role: "described" and, with an acceptance rule, "unacceptable" and "target".

    The trials have no end, since it would hide how much longer a choice takes.
    """
    settings = setup.settings
    choices = incidents.choices(settings.max_outage or 0)
    setups = [replace(setup, settings=structs.replace(settings, max_outage=each, end=None)) for each in choices]
    asked: list[tuple[str, Rule]] = [(role, "acceptance") for role in truths if "acceptance" in settings.rules]
    if "precision" in settings.rules:
        asked.append(("described", "precision"))
    cases = {
        (place, truths[role].availability, rule): Case(each, truths[role], rule, ROUGH)
        for place, each in enumerate(setups)
        for role, rule in asked
    }
    found = dict(zip(cases, sampler.endings(list(cases.values()), "Trying each max_outage"), strict=True))
    is_at_a_limit = truths["described"].availability in (settings.unacceptable, settings.target)

    def choice(place: int) -> MaxOutageChoice:
        def endings(role: str, rule: Rule = "acceptance") -> Endings | None:
            return found.get((place, truths[role].availability, rule)) if role in truths else None

        bad, good = endings("unacceptable"), endings("target")
        return MaxOutageChoice(
            max_outage_seconds=choices[place] / SECOND,
            share_beyond=share_beyond(incidents.sizes, choices[place]),
            soonest_seconds=None if good is None else _soonest_acceptance(setups[place]),
            target_seconds=_mean_seconds(good),
            described_seconds=None if is_at_a_limit else _mean_seconds(endings("described")),
            precision_seconds=_mean_seconds(endings("described", "precision")),
            target_in_time_probability=None if settings.end is None else _accepted(good, setup.allowed),
            uncut_accept_probability=_accepted(bad, setup.allowed),
        )

    return [choice(place) for place in range(len(choices))]


def _mean_seconds(endings: Endings | None) -> float | None:
    """None too where runs were given up, since their mean would be too short."""
    return None if endings is None or endings["unfinished"].any() else float(endings["length"].mean()) / SECOND


def _accepted(endings: Endings | None, within: int) -> float | None:
    return None if endings is None else float(np.mean(endings["accepted"] & (endings["length"] <= within)))


def _soonest_acceptance(setup: Setup) -> float | None:
    verdict = SimulatedRun(_NEVER_FAILS, setup).verdict("acceptance", YEAR, setup.longest)
    return (verdict.time - setup.start) / SECOND if verdict.outcome == "accept" else None
