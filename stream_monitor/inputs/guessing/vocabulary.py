"""The headings and the event words that need no mapping.

Each field has patterns for its usual headings, in order of preference. They are matched against a `heading_key`.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from stream_monitor.inputs.reading.lookalikes import refuse_if_tested, tests_among
from stream_monitor.inputs.values.cells import Memo
from stream_monitor.inputs.values.names import as_text, folded, word_key
from stream_monitor.inputs.values.numbers import UNITS, says_percent
from stream_monitor.model.events import STATES
from stream_monitor.model.plan import EVENTS, FIELDS, InputMapping
from stream_monitor.model.records import FORMAT_KEY

STANDARD_KEYS = (*(field for field in FIELDS if field != "duration"), FORMAT_KEY)  # the documented names
LONGEST_HEADING = 200  # characters that are compared
WHOLE_UNITS = (1, 2, 5)  # the ranks of unit headings that name a machine or its site, and never a part of it
MACHINES = (0, 1, 2, 3)  # and of those that name one thing, and never a kind of thing
STATE_RANKS = (1, 2)  # the ranks of event headings such as "status" and "is up"
OF_UNITS = re.compile(
    "unit|asset|equip|machine|device|host|node|tower|farm|town|municipality|components|services|(tag|name|serial)s?$"
)
PLANNED = re.compile(  # this and ACTUAL are for a heading's `words`
    r"(?<!un)(?<!un )(planned|scheduled)|estimated|expected|forecast|geplant|prevu|requested|proposed"
    r"|\b(plan|sched|est|soll|target|targ|due)(\b|start|end|finish)"
)
ACTUAL = re.compile(r"actual|\b(act|real|ist)(\b|start|end|finish)")
_OUTAGE = (
    "downtime|outage|interruption|stoppage|breakdown|shutdown|unavailab(?:le|ility)|outofservice|impact|disruption"
    "|malfunct(?:ion)?|stillstand|ausfall|storung|down|offline"
)
OF_AN_OUTAGE = re.compile(_OUTAGE)
PAIRS = re.compile(f"{_OUTAGE}|incident|prob|event|alarm|fault|failure|repair|ticket")
FORMER = re.compile("^(old|prev|from|prior|last|former)|before$")
OF_ALARMS = re.compile("alarm|alert|fault|error|storung|meldung")
_FREE_TEXT = "comment|note|remark|descr|message|detail|summary|title"
NOT_A_UNIT = re.compile(
    f"{_FREE_TEXT}|duration|time|date|status|state|operator|technician|crew|latency|cost|link"
    "|impact|severity|priority|category|cause|reason|incident|ticket|attempts|count$|^(code|year|month|day)$"
)

# Pieces of the patterns for headings.
_ID = "(?:id|name|no|nr|num|number|code|tag|key|ref)?"
_OF = "(?:actual)?(?:outage|downtime|down|failure|fault|malfunction|incident|problem|prob|event|alarm)?"
_WHEN = "(?:date(?:and)?time|timestamp|date|time|ts|dts?|dttm|datum|zeit|fecha|hora|heure)"
_ZONE = "(?:utc|gmt|local|iso|unix|epoch|ms)?"
_LENGTH = f"(?:in)?(?:{'|'.join(UNITS)})"
_OUT_OF_SERVICE = "(?:taken|went|placed)outofservice|removedfromservice|(?<=actual)outofservice|outof(?:order|use)(?=.)"
_BACK_IN_SERVICE = "(?:return(?:ed)?|restored|back|putback)(?:to|in|into)(?:service|operation|use|normal)|backonline"
_HOW = "(?:power|service|supply|unit|switched|turned|went|came|taken|brought|put|tagged|shut|start)?"
_OFF = (
    "off|down|out|offline|stop|stopped|lost|loss|removed|trip|tripped|deenergi[sz]ed|disconnected|inoperative|unavailable"
    "|(?:outof|notin)(?:serv|service|order|use)|oos|aus|ausserbetrieb|horsservice|fueradeservicio"
)
_ON = (
    "on|up|in|online|back|restart(?:ed)?|resumed?|return(?:ed)?|released?|reset|reenergi[sz]ed|reconnected|operative"
    "|available|working|inserv|inservice|rts|ein|(?:wieder)?inbetrieb|(?:remise)?enservice|enservicio|fix"
)
_UP_FLAG = "(?:is)?(?:up|online|available|ok|healthy|alive|reachable|running|operational|inservice)|(?:probe)?success"
_DOWN_FLAG = "(?:is)?(?:down|offline|failed|faulted|outofservice)"

Flag = Literal["up", "down"]  # what 1 or true means in a column

# Event words.
_FAILURE = (
    "fail, failed, failing, fault, faulted, faulty, down, outage, offline, error, trip, tripped, breakdown, broken, "
    "unavailable, unreachable, unhealthy, out of service, out of order, not operational, outage start, fault start, "
    "failure start, downtime start, ausfall, störung, panne, fallo, falla, avería, guasto, storing, falha"
)
_REPAIR = (
    "repaired, up, restore, restored, restoration, recover, recovered, recovery, resolved, fixed, ok, online, clear, "
    "cleared, run, running, available, reachable, healthy, operational, operating, normal, in service, back up, "
    "back in service, return to service, returned to service, outage end, fault end, fault cleared, failure end, "
    "downtime end, reparatur, repariert, behoben, réparation, réparé, rétabli, reparación, reparado, riparato"
)
_OTHER = {"suspended": "suspend", "resumed": "resume", "reclassified": "reclassify", "retracted": "retract"}
_NO_STATES = {word: word for word in ("heartbeat", "reclassify", "retract")}  # under any heading, and however spelled

_STATUS = re.compile("stat(e|us|o|ut)|estado|zustand|etat|approv|resolution$|disposition|outcome|decision|stage|phase")
_SURELY_CANCELLED = re.compile(r"(?:is ?)?(?:cancel|rejected|reject(?: -|$)|withdrawn|storniert)")
_CANCELLED = re.compile(
    r"cancel|rejected|withdr[ae]w|\b(?:cncl|canc\b|cxl|reject\b|rejet|void|denied|declined|revoked|rescinded"
    r"|abandoned|aborted|recalled|retracted|dismissed|scrapped|nullified|postponed|deferred|deleted|discarded|dropped"
    r"|(?:dis|un)approved|duplicate\b|supersede|invalid$|false (?:alarm|positive)|called off|turned down"
    r"|(?:not|never) (?:approved|accepted|required|needed|executed|implemented|performed|taken|occur|happen|proceed)"
    r"|no (?:outage|longer (?:needed|required))|(?:entered|created|raised|logged) in error|storn|abgesagt|abgelehnt"
    r"|abgebrochen|verworfen|zuruckgezogen|ann?ul|geannul|afgewezen|avbrut|avlyst|rechazad|rejeitad|refuse|rifiutat)"
    r"|^(?:can|rej)$"
)
_RUNNING = "run|running|online|operating|producing|in (?:service|operation)|normal operation|full performance|uptime"
_SAYS_UP = re.compile(f"{_RUNNING}|up|available|production|productive|generating|info(rmational)?|warning")
_SAYS_CLOSED = re.compile("closed?|resolved|completed?|done|restored|finished|cleared|fixed|repaired")
_LASTING = re.compile(  # a state lasts, where a failure or a repair happens
    "up|down|online|offline|ok|run|running|(un)?(available|reachable|healthy)|faulted|faulty|(not )?operational"
    "|operating|(in|out of) service|out of order|[01yn]|yes|no"
)
_POWER = "(?:[kmg]w|capacity|power|output|load)"
_DERATING = re.compile(
    f"derat|curtail|^loss(?:pct|percent|fraction)?$|reduction|minderleistung|leistungseinschrank"
    f"|(?:lost|loss(?:of)?|unavailable|reduced|outage|offline){_POWER}|{_POWER}(?:lost|loss|unavailable|out$|offline)"
)
_NO_DERATING = re.compile("time|date|start|end$|duration|hours|minutes|wh$|cost|price|(?:id|code|type|no|flag)$")


def _time_heading(words: str) -> str:
    return f"{_WHEN}?(?:of|de)?{_OF}(?:{words})(?:at|on)?{_WHEN}?{_ZONE}"


def _qualified_time_heading(words: str) -> str:
    """For words that name a time only with another beside them: "down at" does, "down" and "downtime" do not."""
    either_order = f"{_WHEN}(?:of)?(?:{words})|(?:outage)?(?:{words})(?:at|on|since|{_WHEN})"
    return f"(?!downtime|uptime|outagetime)(?:{either_order}){_ZONE}"


def _edge_heading(words: str) -> str:
    """For "Interruption start", "End of downtime" and "Unavailable until"."""
    return _time_heading(f"(?:{_OUTAGE})(?:{words})|(?:{words})(?:of)?(?:{_OUTAGE}|event|incident|fault)")


_PATTERNS = {
    "trial": [f"trial{_ID}"],
    "unit": [
        f"unit{_ID}",
        f"(?:asset|equipment|equip|machine|device|anlage|maschine|gerat|equipement|equipo|maquina|unite|unidad){_ID}",
        f"(?:turbine|wtg|inverter|pump|compressor|generator|elevator|lift|escalator|vehicle|robot|charger){_ID}",
        f"(?:host|node|server|instance|monitor|sensor|serial){_ID}",
        f"(?:component|service|system|target|endpoint|url|resource|line){_ID}",
        f"(?:site|station|plant|facility){_ID}",
    ],
    "time": [
        f"(?:event|log|alarm|sample|check|status|state)?{_WHEN}{_ZONE}|when|zeitpunkt|zeitstempel|uhrzeit|horodatage",
        f"(?:occurred|logged|recorded|checked|observed|changed)(?:at|on|{_WHEN}){_ZONE}|(?:utc|local|unix){_WHEN}|epoch",
        f"created(?:at|on|{_WHEN})?{_ZONE}",
    ],
    "event": [
        "event(?:type|kind|name)?|ereignis|evenement|evento",
        "(?:new|current|to|unit|machine|device|equipment|asset|operating)?(?:state|status)|zustand|etat|statut|estado|stato",
        f"{_UP_FLAG}|{_DOWN_FLAG}",
        "action|transition|result",
        "type|kind",
    ],
    "start": [
        _time_heading("start|started|begin|began|beginn|anfang|debut|inicio|inizio") + "|from|von|since|desde",
        # Not "off": a machine goes off when an outage starts, but an alarm when it ends.
        _qualified_time_heading("down|failure|fault|outage|out|offline|trip|breakdown|outofservice")
        + "|"
        + _time_heading("failed|tripped"),
        _time_heading("opened|reported|raised|detected") + "|" + _qualified_time_heading("open"),
        _time_heading(_OUT_OF_SERVICE) + "|" + _qualified_time_heading("oos"),
        _edge_heading("start|begin|beginn|began|from|since"),
    ],
    "end": [
        _time_heading("end|ended|finish|finished|stop|ende|fin|fine|einde") + "|to|until|bis|hasta",
        _qualified_time_heading(
            "up|repair|restoration|restore|recovery|resolution|online|inservice|backinservice|returntoservice"
        )
        + "|"
        + _time_heading("restored|repaired|repairend|fixed|resolved|recovered|cleared|returnedtoservice"),
        _time_heading("closed|completed") + "|" + _qualified_time_heading("close|completion"),
        _time_heading(_BACK_IN_SERVICE) + "|" + _qualified_time_heading("rts"),
        _edge_heading("end|ende|ended|finish|to|until|till"),
    ],
    # These three are no fields. The values must show that "off" and "on" are times, and which of them comes first.
    "off": [_time_heading(f"{_HOW}(?:{_OFF})(?:since|from)?"), _time_heading("breakdown|failure|outage")],
    "on": [
        _time_heading(f"{_HOW}(?:back)?(?:{_ON})(?:again|since|from)?"),
        _time_heading(f"start|started|{_HOW}restored|{_BACK_IN_SERVICE}"),
    ],
    "changed": [
        f"{_WHEN}?(?:of)?(?:last)?(?:state|status)?(?:last)?(?:changed?|transition)(?:at|on)?{_WHEN}?{_ZONE}",
        f"(?:last|state|status)?(?:updated?|modified)(?:at|on)?{_WHEN}?{_ZONE}|(?:state|status)since|asof",
    ],
    "duration": [
        f"(?:downtime|ausfalldauer|(?:outage|downtime|down)(?:duration|length))(?:{_LENGTH})?"
        f"|(?!outages$)(?:outage|down){_LENGTH}|{_LENGTH}down",
        f"(?:duration|dauer|duree|duracion|durata)(?:{_LENGTH})?",
    ],
    "category": [
        f"category{_ID}|kategorie|categorie|categoria",
        "(?:outage|downtime|failure|fault)(?:category|type|class|mode|cause)",
        "(?:root)?cause(?:category|code)?|ursache|causa",
    ],
    "id": ["id"],
    "outage": ["outage(?:id|key)?"],
    "ref": ["ref"],
    "reason": ["reason"],
    "value": [
        "(?:potential|possible|expected|theoretical)(?:active)?(?:power|output|production|energy)?(?:[kmg]wh?)?",
        "(?:capacity|weight)(?:[kmg]w)?",
    ],
}


@lru_cache(maxsize=1024)
def heading_key(heading: str) -> str:
    """A heading without letter case, accents, spaces, or a remark in brackets."""
    heading = heading[-LONGEST_HEADING:]
    return folded(re.sub(r"[(\[][^()\[\]]*[)\]]", "", heading)) or folded(heading)


def words(heading: str) -> str:
    """In lower case and without accents, with a space between them.

    >>> words("SchedStart_dt (Prévu)")
    'sched start dt prevu'
    """
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", heading[-LONGEST_HEADING:])
    return " ".join(filter(None, map(folded, re.split(r"[\W_]+", unicodedata.normalize("NFC", spaced)))))


@lru_cache(maxsize=16384)
def rank(field: str, name: str) -> int | None:
    """How well a heading's key fits a field: 0 is best, and None is not at all.

    >>> [rank("unit", heading_key(heading)) for heading in ("Unit No.", "Site (code)", "Comment")]
    [0, 5, None]
    """
    return next((place for place, pattern in enumerate(_PATTERNS.get(field, ())) if re.fullmatch(pattern, name)), None)


def flag_of(name: str) -> Flag | None:
    return "up" if re.fullmatch(_UP_FLAG, name) else "down" if re.fullmatch(_DOWN_FLAG, name) else None


def is_derating(name: str) -> bool:
    """Whether a heading's key seems to say how much of a unit an outage took."""
    return bool(_DERATING.search(name)) and not _NO_DERATING.search(name)


@lru_cache(maxsize=1024)
def may_be_a_status(heading: str) -> bool:
    """Whether a column could say that a row is no outage after all. A comment may speak of anything."""
    return not re.search(f"{_FREE_TEXT}|text|body", heading_key(heading.rpartition(".")[2]))


def says_no_outage(heading: str, word: str, is_outage: bool) -> bool:
    """Whether a column says that its row was cancelled or, of a whole outage, that the unit was running.

    Under a heading that is not a status's, only the plainest words count.

    >>> [says_no_outage("Status", word, True) for word in ("Cancelled By Operator", "Not approved", "Closed")]
    [True, True, False]
    >>> [says_no_outage("Progress", word, True) for word in ("Cancelled", "Void")]
    [True, False]
    """
    name, key = heading_key(heading.rpartition(".")[2]), word_key(word)
    if _CANCELLED.match(name.removeprefix("is")) and key in ("1", "yes", "y", "x", "ja"):
        return True
    is_state = rank("event", name) is not None
    if _CANCELLED.search(key) if is_state or _STATUS.search(name) else _SURELY_CANCELLED.match(key):
        return not re.search(r"\b(not|non|un|nicht) ?(cancel|reject|storn)", key)
    is_category = rank("category", name) is not None
    return is_outage and bool(_SAYS_UP.fullmatch(key) if is_state else is_category and re.fullmatch(_RUNNING, key))


def says_closed(heading: str, word: str) -> bool:
    """As the status of a ticket does."""
    return bool(_STATUS.search(heading_key(heading)) and _SAYS_CLOSED.fullmatch(word_key(word)))


def is_lasting(word: str) -> bool:
    return bool(_LASTING.fullmatch(word_key(word)))


def field_for_a_loss(heading: str) -> str:
    return "loss" if says_percent(heading) or heading_key(heading) in ("loss", "lossfraction") else "lost_capacity"


def date_or_time(name: str) -> Literal["date", "time"] | None:
    """Whether a heading's key names just a date, or just a time of day."""
    is_date, is_time = re.search("date|datum|fecha", name), re.search("time|zeit|hora|heure", name)
    return "date" if is_date and not is_time else "time" if is_time and not is_date else None


USUAL_WORDS = (
    {word_key(word): word for word in (*EVENTS, *STATES)}
    | dict.fromkeys(map(word_key, _FAILURE.split(", ")), "failure")
    | dict.fromkeys(map(word_key, _REPAIR.split(", ")), "repair")
    | _OTHER
)


def kind_reader(mapping: InputMapping, heading: str, catch_all: bool, adjusts: bool) -> Callable[[object], str]:
    """Gives the kind of event that a cell under this heading stands for. Without `catch_all`, "*" is left out.

    "*" never takes our own words as we spell them. But "repair" and "start" are also a machine's states, so in a log
    of states that holds only under our own heading. So is "adjust", unless `adjusts` says that it could be ours.
    """
    given = mapping.events or {word: f"state-{state}" for word, state in mapping.states.items()}
    mapped = {word_key(word): kind for word, kind in given.items() if word != "*"}
    other = given.get("*") if catch_all else None
    usual = usual_words(flag_of(heading), as_states=bool(mapping.states) and catch_all)
    own = {word: usual[word] for word in EVENTS if heading == "event" or not mapping.states}
    newer = {"capacity": mapping.capacity, "adjust": adjusts or not other}
    known = (_NO_STATES if other else usual) | {word: word for word, is_known in newer.items() if is_known} | mapped
    table, tests = "states" if mapping.states else "events", tests_among(mapped)

    def read(cell: object) -> str:
        key = word_key(cell)
        if kind := given.get(as_text(cell)) or known.get(key) or own.get(as_text(cell)):
            return kind
        refuse_if_tested(key, tests)
        if key and other:
            return other
        if key == "capacity":
            raise ValueError("needs a plan whose trial has capacity, and capacity_varies = true")
        raise ValueError(
            f"is not a known word: use one of {', '.join(EVENTS)}, map it under [input] {table}, "
            "or leave its rows out with not under [input] where"
        )

    return Memo(read).__getitem__


def usual_words(flag: Flag | None, as_states: bool) -> dict[str, str]:
    words = dict(USUAL_WORDS)
    if flag:
        yes, no = ("repair", "failure") if flag == "up" else ("failure", "repair")
        words |= {"1": yes, "yes": yes, "y": yes, "0": no, "no": no, "n": no}
    if as_states:  # a state holds until the next state, so a plain repair would not end one
        states = {"failure": "state-down", "repair": "state-up"}
        return {word: states.get(kind, kind) for word, kind in words.items()}
    return words
