"""What a page's address or a form asks for, and links that change a part of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from stream_monitor.ledger.counting.calendar import wall_instant
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import DAY, NEVER


def link(path: str, /, **query: object) -> str:
    """Relative, so that it works under a proxy's prefix. A name goes in the query, where no dot or slash is special."""
    given = {key: value for key, value in query.items() if value}
    return f"{path}?{urlencode(given, safe=':')}" if given else path


@dataclass(frozen=True, slots=True)
class Query:
    path: str
    given: Mapping[str, str]

    def __getitem__(self, key: str) -> str:
        return self.given.get(key, "")

    def link(self, **changes: object) -> str:
        """To the first page, unless `changes` name another."""
        return link(self.path, **{**self.given, "page": 0, **changes})

    def sign_in_link(self) -> str:
        """It leads back here."""
        return link("sign-in", next=self.address)

    @property
    def address(self) -> str:
        """With all its filters. The answer to a form has none of its own, so it stands for its trial's page."""
        return link("trial", name=self["name"]) if self["secret"] else link(self.path, **self.given).removeprefix("./")

    def named(self, prefix: str) -> list[str]:
        """What follows the prefix in the names of the boxes that were ticked."""
        return [key.removeprefix(prefix) for key in self.given if key.startswith(prefix)]

    def number(self, key: str) -> int:
        """0 where there is none."""
        return int(self[key]) if self[key].isdecimal() and len(self[key]) < 10 else 0

    def choice(self, key: str, choices: Mapping[str, object], default: str = "") -> str:
        if self[key] and self[key] not in choices:
            raise InputError(f"{key} is {self[key]!r}: use one of {', '.join(filter(None, choices))}")
        return self[key] or default

    def days(self, zone: str) -> tuple[int, int]:
        """From the start of the local day `from` to the end of the day `to`."""
        first, last = self._day("from", 0, zone), self._day("to", DAY, zone)
        return -NEVER if first is None else first, NEVER if last is None else last

    def _day(self, key: str, since_midnight: int, zone: str) -> int | None:
        try:
            return wall_instant(date.fromisoformat(self[key]), since_midnight, ZoneInfo(zone)) if self[key] else None
        except (ValueError, OverflowError):
            raise InputError(f"{key} is {self[key]!r}: give a date, such as 2026-03-01") from None
