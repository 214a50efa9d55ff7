"""The headings that need no mapping. Each field has patterns in order of preference, over `bare` headings."""

import re
from functools import lru_cache

from stream_monitor.inputs.values.durations import UNITS
from stream_monitor.inputs.values.words import Flag, plain

LONGEST_HEADING = 200  # characters that are compared
WHOLE_UNITS = (1, 2, 5)  # the ranks of unit headings that name a machine or its site, and never a part of it

_ID = "(?:id|name|no|nr|num|number|code|tag|key|ref)?"
_OF = "(?:actual)?(?:outage|downtime|down|failure|fault|malfunction|incident|problem|prob|event|alarm)?"
_WHEN = "(?:date(?:and)?time|timestamp|date|time|ts|dt|datum|zeit|fecha|hora|heure)"
_ZONE = "(?:utc|gmt|local|iso|unix|epoch|ms)?"
_LENGTH = f"(?:in)?(?:{'|'.join(UNITS)})"
_UP_FLAG = "(?:is)?(?:up|online|available|ok|healthy|alive|reachable|running|operational|inservice)|(?:probe)?success"
_DOWN_FLAG = "(?:is)?(?:down|offline|failed|faulted|outofservice)"


def _moment(words: str) -> str:
    return f"{_WHEN}?(?:of|de)?{_OF}(?:{words})(?:at|on)?{_WHEN}?{_ZONE}"


def _dated(words: str) -> str:
    """For words that name a time only with another beside them: "down at" does, "down" and "downtime" do not."""
    either_order = f"{_WHEN}(?:of)?(?:{words})|(?:outage)?(?:{words})(?:at|on|since|{_WHEN})"
    return f"(?!downtime|uptime|outagetime)(?:{either_order}){_ZONE}"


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
        "(?:new|unit|machine|device|equipment|asset|operating)?(?:state|status)|zustand|etat|statut|estado|stato",
        f"{_UP_FLAG}|{_DOWN_FLAG}",
        "action|transition|result",
        "type|kind",
    ],
    "start": [
        _moment("start|started|begin|began|beginn|anfang|debut|inicio|inizio") + "|from|von|since|desde",
        # Not "off": a machine goes off when an outage starts, but an alarm when it ends.
        _dated("down|failure|fault|outage|out|offline|trip|breakdown|outofservice") + "|" + _moment("failed|tripped"),
        _moment("opened|reported|raised|detected") + "|" + _dated("open"),
    ],
    "end": [
        _moment("end|ended|finish|finished|stop|ende|fin|fine|einde") + "|to|until|bis|hasta",
        _dated("up|repair|restoration|restore|recovery|resolution|online|inservice|backinservice|returntoservice")
        + "|"
        + _moment("restored|repaired|repairend|fixed|resolved|recovered|cleared|returnedtoservice"),
        _moment("closed|completed") + "|" + _dated("close|completion"),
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
}
_COMPILED = {field: [re.compile(pattern) for pattern in patterns] for field, patterns in _PATTERNS.items()}


def bare(heading: str) -> str:
    """A heading without letter case, accents, spaces, or a remark in brackets."""
    heading = heading[-LONGEST_HEADING:]
    return plain(re.sub(r"[(\[][^()\[\]]*[)\]]", "", heading)) or plain(heading)


@lru_cache(maxsize=16384)
def rank(field: str, name: str) -> int | None:
    """How well a bare heading fits a field: 0 is best, and None is not at all."""
    return next((place for place, pattern in enumerate(_COMPILED[field]) if pattern.fullmatch(name)), None)


def flag_of(name: str) -> Flag | None:
    return "up" if re.fullmatch(_UP_FLAG, name) else "down" if re.fullmatch(_DOWN_FLAG, name) else None


def half_of(name: str) -> str | None:
    """Whether a bare heading names just a date, or just a time of day."""
    is_date, is_time = re.search("date|datum|fecha", name), re.search("time|zeit|hora|heure", name)
    return "date" if is_date and not is_time else "time" if is_time and not is_date else None
