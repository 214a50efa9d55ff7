import base64
import json
import math
import random

import pytest
from msgspec import Raw
from msgspec.structs import replace

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.report import verify
from stream_monitor.outputs.report.renderer import recomputing, template_sets
from stream_monitor.outputs.report.renderer.document import Note
from support.reports import PLAN, document_of, event, forged, outages, report_of


@pytest.fixture(scope="module")
def report():
    made = report_of(
        [*outages(), event("heartbeat", 81), event("reclassify", 9, ref="f1", category="seal", reason="a\r\nb")]
    )
    assert verify(made.page).faults == []
    return made


def with_part(part, **changes):
    return lambda document: replace(document, **{part: replace(getattr(document, part), **changes)})


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ('class="large">9', 'class="large">8', 'in "Accepted"'),
        ("<h2>Accepted", "<h2>Rejected", "Rejected"),
        ("at most 5% of the time", "at most 1% of the time", "at most 1%"),
        ('class="line" points="', 'class="line" points="0,0 ', 'in "The acceptance test of availability"'),
        ('<ul class="warnings">', '<ul class="warnings" hidden>', 'in "Warnings"'),
        ("</style>", ".warnings { display: none }\n</style>", "in the styles: '.warnings { display: none }' was added"),
        ("</body>", "<script>document.title = 1</script></body>", "document.title"),
        ("</html>", "</html>\n<p>Accepted without reserve", "without reserve' was added"),
        ("<!doctype html>", "<p>Void</p><!doctype html>", "line 1"),
        ("<h2>Statistical claims</h2>\n", "", "was removed"),
        ('["p-1",17357', '["p-1",17356', "total.up"),
        ('"failure","f7"', '"failure","f77"', "not those of the digest"),
        ('"unacceptable": 0.95', '"unacceptable": 0.9', "decisions[0]"),
        ('"unacceptable": 0.95', '"unacceptable": 95.0', "the setting unacceptable is out of range"),
        ('"repair"]', '"mend"]', "mend"),
        ('"repair"]', '"repair",null,null,null,1]', "events: no log has"),
        ('"repair"]', '"hold","h"]', "events: no log has a 'hold'"),
        ('"f7"', '"</SCRIPT><p>Void<script>"', "the embedded inputs cannot be found"),
        ('"events": [', '"events": [[', "the embedded inputs cannot be read"),
        (",[]]", ",[86399999,86399999]]", "heartbeats run past their day"),
        ('"units": 3', '"roster": "units.txt"', "not as the store writes them: see 'roster'"),
        ('"units": 3', '"units": ' + "[" * 100_000, "nested too deeply"),
        ('"units": 3', '"units": 3000000000', "the setting units is out of range"),
        ('"zone": "UTC"', '"zone": "../../etc/passwd"', "no time zone"),
        ('"to_end": false', '"to_end": true', "not those of the seal"),
        ('"trial": "pumps"', '"trial": "<!--", "trial": "pumps"', "the embedded inputs cannot be found"),
        ('"trial": "pumps"', '"trial": "fans", "trial": "pumps"', "in the embedded inputs"),
        ('name="stream-monitor-report"', 'name="other"', "label"),
    ],
    ids=lambda value: value[:30],
)
def test_an_edit_fails_and_is_named(report, before, after, named):
    assert before.encode() in report.page
    assert named in " ".join(verify(report.page.replace(before.encode(), after.encode(), 1)).faults)


@pytest.mark.slow
def test_any_changed_character_fails(report):
    chance = random.Random(3)
    for place in chance.sample(range(400, len(report.page) - 1), 60):
        other = chance.choice([each for each in b"019aZ <" if each != report.page[place]])
        assert verify(report.page[:place] + bytes([other]) + report.page[place + 1 :]).faults, place


def test_a_truncated_report_fails(report):
    assert "cannot be found" in verify(report.page[: len(report.page) // 2]).faults[0]


def test_a_forger_who_redraws_and_reseals_is_caught_by_recomputing(report):
    found, rows = document_of(report).findings, bytes(document_of(report).inputs.events)
    better = replace(found.availability, value=0.999)
    forgeries = {
        "availability.value": with_part("findings", availability=better),
        "corrections[0]": with_part("findings", corrections=[]),
        "decisions[0]": with_part("findings", decisions=[]),
        "curve.lower": with_part("findings", curve=replace(found.curve, lower=found.curve.upper)),
        "ledger.rows[0]": with_part("findings", ledger=replace(found.ledger, rows=found.ledger.rows[1:])),
        "warnings[0]": with_part("commentary", warnings=[]),
        "there twice": with_part("inputs", events=Raw(rows[:-3] + b"," + rows[1:])),
        "from files": with_part("record", published=found.decisions),
    }
    for named, change in forgeries.items():
        assert named in " ".join(verify(forged(report, change)).faults)


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_line_ends_may_be_converted(report, line_end):
    assert verify(b"\xef\xbb\xbf" + report.page.replace(b"\n", line_end) + line_end).faults == []


def test_another_machines_last_digits_do_not_matter(report, monkeypatch):
    exact = recomputing.rounded

    def blurred(value):
        return None if value is None or math.isnan(value) else exact(value) + 1e-7 * min(value, 1 - value)

    monkeypatch.setattr(recomputing, "rounded", blurred)
    assert verify(report.page).faults == []


def test_the_date_of_checking_does_not_matter(monkeypatch):
    plan = PLAN + "end = 2025-06-01T00:00:00Z"
    after_the_end = report_of(outages(), plan)
    monkeypatch.setattr("time.time", lambda: 0.0)
    before_the_end = report_of(outages(), plan)
    assert document_of(after_the_end).findings.observed.end > document_of(before_the_end).findings.observed.end
    assert verify(after_the_end.page).faults == []
    monkeypatch.undo()
    assert verify(before_the_end.page).faults == []


def test_another_versions_warnings_stand_and_ours_are_told(report, monkeypatch):
    older = forged(report, with_part("commentary", warnings=[Note("retired", "Words of another day.")]))
    monkeypatch.setattr("stream_monitor.outputs.report._this_build", lambda: "9.0.0")
    checked = verify(older)
    assert checked.faults == []
    assert "only the seal covers them" in checked.caveats[0]
    assert any(caveat.startswith("This version warns: Outages were reclassified") for caveat in checked.caveats)
    assert verify(older.replace(b"Words of", b"Lies of")).faults


@pytest.mark.parametrize("content", [b"", b"<html><body>99.9%</body></html>", bytes(range(256))])
def test_what_is_no_report_is_an_error(content):
    with pytest.raises(InputError, match="not a report"):
        verify(content)


def test_a_later_format_asks_for_a_later_version(report):
    with pytest.raises(InputError, match="format 4, which needs a later"):
        verify(report.page.replace(b'content="format 3', b'content="format 4'))


def test_reading_is_bounded(report, monkeypatch):
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 1000)
    with pytest.raises(InputError, match="at most 1,000 bytes"):
        verify(report.page)


def test_templates_that_are_not_known_are_never_run(report):
    packed = template_sets.kept_in("templates")
    edited = template_sets.unpacked(packed) | {"report.html": "{{ 1 // 0 }}"}
    page = report.page.replace(packed.encode(), base64.b64encode(json.dumps(edited).encode()))
    assert "templates have been changed" in verify(page).faults[0]


def test_todays_templates_are_listed_so_that_later_versions_will_know_them():
    assert template_sets.hash_of(template_sets.kept_in("templates")) in template_sets.KNOWN
