"""The page's templates, and the policy that lets a browser run only the style and the script that they hold."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from stream_monitor.model.proposals import OPERATOR
from stream_monitor.outputs import contract, risks, terms, wording
from stream_monitor.outputs.html.query import Query, link
from stream_monitor.outputs.html.refusals import faulty_field
from stream_monitor.outputs.html.standing import TONES
from stream_monitor.outputs.html.tables import Table, hours

_WORDINGS = (
    "chance",
    "count",
    "duration",
    "has_range",
    "moment",
    "percent",
    "quantity",
    "percent_range",
    "stated_percent",
)


class Visitor(NamedTuple):
    party: str | None  # None until they sign in
    secret: str  # for their forms
    parties: tuple[str, ...]  # the plan's

    @property
    def may_propose(self) -> bool:
        return self.party in (self.parties or [OPERATOR])

    @property
    def tag(self) -> str:
        """It tells an open page that somebody else is signed in now."""
        return hashlib.sha256(self.secret.encode()).hexdigest()[:12] if self.party else ""


@dataclass(frozen=True, slots=True)
class Page:
    template: str
    values: Mapping[str, object]
    tables: Sequence[Table] = ()

    def html(self, query: Query, visitor: Visitor) -> str:
        tables = {each.name: each for each in self.tables}
        return render(self.template, **self.values, tables=tables, query=query, visitor=visitor)


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values, style=_inline("page.css"), script=_inline("refresh.js"))


@cache
def content_security_policy() -> str:
    style, script = (b64encode(hashlib.sha256(_inline(name).encode()).digest()) for name in ("page.css", "refresh.js"))
    return (
        f"default-src 'none'; style-src 'sha256-{style.decode()}'; script-src 'sha256-{script.decode()}'; "
        "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


@cache
def _inline(name: str) -> Markup:
    return Markup(_environment().get_template(name).render())


def _as_text(value: object) -> str:
    """Escaping keeps markup out, but not the invisible characters that can reorder a line."""
    return value if isinstance(value, Markup) else wording.terminal_safe(str(value))


def _verbatim(text: str) -> Markup:
    """For a field that a form must send back as it is."""
    return Markup(re.sub("[\r\n]", lambda found: f"&#{ord(found[0])};", str(escape(text))))


def _prose(text: str) -> Markup:
    """A message marks keys and commands with backticks. A browser would break a date at its hyphens."""
    dated = re.sub(r"\b\d{4}-\d\d-\d\d", r'<span class="whole">\g<0></span>', str(escape(_as_text(text))))
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", dated))


def _linked(text: str) -> Markup:
    """A reason, in which web addresses can be followed. All else in it stays text."""
    parts = re.split(r"""(https?://[^\s<>"]*[^\s<>".,;:!?)'])""", _as_text(text))
    anchor = Markup('<a href="{0}" rel="noopener noreferrer nofollow">{0}</a>')
    return Markup("").join(anchor.format(part) if place % 2 else part for place, part in enumerate(parts))


@cache
def _environment() -> Environment:
    loader = PackageLoader("stream_monitor.outputs.html")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=_as_text)
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.auto_reload = False
    environment.globals |= {name: getattr(wording, name) for name in _WORDINGS}
    environment.globals |= {"contract": contract, "risks": risks, "terms": terms}
    environment.globals |= {"faulty_field": faulty_field, "hours": hours, "link": link}
    environment.globals |= {"root": "", "tones": TONES, "visitor": None, "query": None}
    environment.filters["prose"] = _prose
    environment.filters["linked"] = _linked
    environment.filters["verbatim"] = _verbatim
    environment.filters["party"] = wording.party_name
    environment.filters["segment"] = lambda name: quote(name, safe="")
    return environment
