"""The questions that `init` and `plan` ask on a terminal. They go to standard error, apart from the output."""

import sys
from collections.abc import Collection
from typing import Any

from stream_monitor.offline.drafting.lines import Ask, Question, ask_nobody
from stream_monitor.outputs.wording import terminal_safe

_OPENING = "Type an answer, or y if the guess in brackets is right. To decide later, press Enter."
_CHOICES_SHOWN = 12


def whoever_is_there(files: Collection[str]) -> Ask:
    """Nobody can be asked without a terminal, or where one of the files is standard input."""
    can_ask = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty() and "-" not in files
    return Interview().ask if can_ask else ask_nobody


class Interview:
    def __init__(self) -> None:
        self._has_begun = False
        self._is_over = False  # the user pressed Ctrl-D

    def ask(self, question: Question) -> Any:
        if self._is_over:
            return None
        if not self._has_begun:
            _say(_OPENING)
            self._has_begun = True
        _say("")
        _say(question.text)
        if question.choices:
            _say("  " + ", ".join(question.choices[:_CHOICES_SHOWN]))
        while answer := self._typed(question):
            try:
                return question.read(_meant(answer, question))
            except ValueError as advice:
                _say(f"  {advice}")
        return None

    def _typed(self, question: Question) -> str:
        _say(f"  [{question.guess}] > " if question.guess else "  > ", end="")
        line = sys.stdin.readline()
        self._is_over = not line
        return line.strip().strip('"')


def _meant(answer: str, question: Question) -> str:
    """A choice may be typed in any letter case, or by its first letters."""
    typed = answer.casefold()
    if exact := [choice for choice in question.choices if choice.casefold() == typed]:
        return exact[0]
    if typed in ("y", "yes"):
        return question.guess
    if not question.choices:
        return answer
    if len(begun := [choice for choice in question.choices if choice.casefold().startswith(typed)]) != 1:
        raise ValueError(f"choose from {', '.join(question.choices)}")
    return begun[0]


def _say(text: str, end: str = "\n") -> None:
    print(terminal_safe(text), end=end, file=sys.stderr, flush=True)
