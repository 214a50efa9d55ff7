"""Event logs on disk, or on standard input."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stream_monitor.inputs.formats.logs import Log, open_logs
from stream_monitor.inputs.formats.unpacking import File, Progress
from stream_monitor.inputs.layout.layouts import Layouts, layouts_for
from stream_monitor.inputs.reading.reader import Reader
from stream_monitor.inputs.reading.survey import Survey
from stream_monitor.model.batch import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.mapping import InputMapping


def read_files(
    paths: Sequence[str | Path], mapping: InputMapping, on_progress: Progress | None = None
) -> Iterator[Batch]:
    """A bad row is a refusal in its batch. A file that cannot be read at all raises InputError.

    "-" is standard input. `on_progress` gets the bytes consumed since it was last called.
    """
    layouts = layouts_for(mapping)
    for path in paths:
        file, consumed = File(path), 0

        def count(more: int) -> None:
            nonlocal consumed
            consumed += more
            if on_progress:
                on_progress(more)

        try:
            for log in open_logs(file, layouts):
                yield from LogReader(log, layouts).batches(count)
        except MemoryError:
            raise InputError(f"{file.name}: too large for the memory there is; save it as JSON Lines or CSV") from None
        count(max(file.size - consumed, 0))


class LogReader:
    def __init__(self, log: Log, layouts: Layouts) -> None:
        self._log = log
        self._layouts = layouts
        self.survey = Survey()
        separator = log.grid.separator if log.grid else None
        self.reader = Reader(log.source, layouts, lambda: log.runs(None), separator, self.survey.see)
        self.rows_left_out = 0

    def batches(self, on_progress: Progress | None = None) -> Iterator[Batch]:
        log = self._log
        if log.grid and not log.grid.header.merit[0]:
            problem = self._layouts.of(log.grid.header.headings, True).problem or "the table has only one column"
            raise InputError(
                f"{log.source}, row {log.grid.header.number}: {problem}. "
                "`stream-monitor check PLAN FILE` prints an [input] table to start from."
            )
        for run in log.runs(on_progress):
            kept_before = self.survey.rows_kept
            batch = self.reader.read(run)
            if self._layouts.mapping.where:
                unkept = sum(len(block.places) for block in run.blocks) - (self.survey.rows_kept - kept_before)
                self.rows_left_out += unkept
            yield batch
        warnings = [*log.warnings, *self.survey.warnings(), *self.survey.whole_file_warnings(self.rows_left_out > 0)]
        if warnings:
            yield Batch(log.source, [], [], warnings=warnings)
