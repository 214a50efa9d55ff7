"""The manual's links lead somewhere, its plans load, and its commands print what it shows."""

import re
import tomllib

import pytest

from stream_monitor.inputs.plan import plan_from_tables
from support.manual import ROOT, blocks, run_as_shown

PAGES = sorted(path.relative_to(ROOT / "docs").as_posix() for path in (ROOT / "docs").rglob("*.md"))
RUN_ELSEWHERE = ("tutorial.md", "guides/contracts.md", "guides/clauses.md")
WITH_COMMANDS = [page for page in PAGES if blocks(page, "sh") and not page.startswith("evidence/")]


def prose(path):
    return re.sub(r"^```.*?^```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_has_one():
    pages, reached = [ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs" / page for page in PAGES)], set()
    for page in pages:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)
            reached.add(target)
    assert set(pages[1:]) <= reached


@pytest.mark.parametrize("page", [page for page in WITH_COMMANDS if page not in RUN_ELSEWHERE])
def test_its_commands_run(page, program, tmp_path):
    program("curl")
    assert "Traceback" not in run_as_shown(page, program("bash"), tmp_path, whole_lines=False)


@pytest.mark.parametrize("text", blocks("guides/feeds.md", "toml"))
def test_each_recipe_for_a_feed_is_a_plan(text):
    tables = tomllib.loads(text)
    for key, table in {"mqtt": {}, "kafka": {"bootstrap_servers": "localhost:9092"}}.items():
        if f"\n{key} = " in text:
            tables.setdefault(key, table)
    plan = plan_from_tables(tables)
    assert plan.input.sources or plan.trials or plan.webhooks


def test_the_tutorials_report_has_one_digest(program, tmp_path):
    program("curl")
    printed = run_as_shown("tutorial.md", program("bash"), tmp_path)
    written, verified = re.findall(r"^  digest +(\w{64})$", printed, re.MULTILINE)
    assert written == verified
