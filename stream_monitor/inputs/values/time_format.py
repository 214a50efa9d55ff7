"""Times in the spelling that a plan gives, in the codes of strptime."""

import re
from datetime import UTC, datetime

from stream_monitor.inputs.values import dates
from stream_monitor.model import times
from stream_monitor.model.times import DAY

_HALVES = re.compile(r"((?:%[YymdbB]|[-/.])+)([ T_])((?:%[HIMSfp]|[:., ])+)")


class TimeFormat:
    def __init__(self, codes: str) -> None:
        codes = codes.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%e", "%d").replace("%-", "%")
        self._codes = codes.replace("%H", "%I") if "%p" in codes else codes  # with %H, strptime ignores PM
        # strptime drops a zone's name, and takes a missing year for 1900. Both are left to the general reader.
        self._is_usable = "%Z" not in codes and bool(re.search("%[YyGcx]", codes))
        self._in_utc = bool(re.search("(?<!%)(Z|UTC|GMT)(?! ?%z)", codes))  # to strptime, these are mere letters
        halves = _HALVES.fullmatch(self._codes)
        self._date_codes, self.separator, self._clock_codes = halves.groups() if halves else ("", " ", "")
        self._is_plain_clock = bool(re.fullmatch(r"%[HI]:%M(:%S(\.%f)?)?( ?%p)?", self._clock_codes))

    def read(self, text: str) -> datetime | None:
        moment = _parse(text, self._codes) if self._is_usable else None
        return moment.replace(tzinfo=moment.tzinfo or UTC) if moment and self._in_utc else moment

    def midnight(self, text: str) -> int | None:
        return _wall(text, self._date_codes) if self._is_usable else None

    def time_of_day(self, text: str) -> int | None:
        if self._is_plain_clock:  # strptime takes several times as long
            return dates.time_of_day(text)
        wall = _wall(text, self._clock_codes)
        return None if wall is None or wall % DAY == 0 else wall % DAY  # 23:59:59.9999 rounds into the next day


def _wall(text: str, codes: str) -> int | None:
    moment = _parse(text, codes) if codes else None
    return times.from_datetime(moment.replace(tzinfo=UTC)) if moment else None


def _parse(text: str, codes: str) -> datetime | None:
    try:
        return datetime.strptime(text, codes)  # noqa: DTZ007
    except (ValueError, re.error):
        return None
