"""Every example contract can be closed, whatever its clauses, and then stays as it was closed."""

import json
import re
import shlex
import shutil
from html import unescape
from pathlib import Path
from urllib.parse import parse_qsl

import pytest

from stream_monitor.outputs.report import verify
from support.service import Service
from support.waiting import eventually

ROOT = Path(__file__).parents[2]
PAGES = "".join((ROOT / "docs/guides" / page).read_text(encoding="utf-8") for page in ("contracts.md", "clauses.md"))
PLANS = sorted((ROOT / "examples").glob("c*/*.toml"))


def figures(criteria):
    return [
        [(it["value"], it["outcome"], it["damages"], it["failed_units"]) for it in each["periods"]] for each in criteria
    ]


def recipe_of(plan):
    """The logs that the manual replays with it, and any time up to which they are complete."""
    words = shlex.split(re.search(rf"stream-monitor replay .*{plan.name}.*", PAGES.replace("\\\n", ""))[0])
    until = words[words.index("--until") + 1] if "--until" in words else None
    return sorted(it for it in plan.parent.glob(f"{plan.stem}*.csv") if any(it.name in word for word in words)), until


@pytest.mark.slow
@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.stem)
def test_an_example_keeps_its_figures_once_it_is_closed(plan, cli, tmp_path):
    shutil.copytree(plan.parent, tmp_path, dirs_exist_ok=True)
    logs, until = recipe_of(plan)
    with Service(tmp_path, plan.read_text(encoding="utf-8")) as service:
        sent = cli("send", *logs, "-c", service.plan, "--url", service.url, *["--until", until] * bool(until))
        assert sent.returncode == 0, sent.stderr
        export = cli("export", "-c", service.plan, "--data", service.data).stdout
        [replayed] = json.loads(cli("replay", "-", "-c", service.plan, "--json", stdin=export).stdout)["trials"]
        name = replayed["trial"]
        rows = service.http.get("/closing", params={"name": name, "csv": "statements"}).text.splitlines()
        period = rows[1].partition(",")[0]
        answer = service.http.post(f"/api/close/{name}", json={"period": period})
        assert answer.status_code == 200, answer.text

        def closed():
            criteria = service.trials()[name]["criteria"]
            return [{"periods": [it for it in each["periods"] if it["closed"]]} for each in criteria]

        before = figures(closed())
        assert before == [whole[: len(part)] for whole, part in zip(figures(replayed["criteria"]), before, strict=True)]
        statement = service.http.get(f"/api/report/{name}", params={"period": period}).content
        assert verify(statement).faults == []

        outages = service.http.get("/outages", params={"name": name}).text
        for link in re.findall(r'href="outage\?([^"]*)"', outages):
            own = dict(parse_qsl(unescape(link)))
            withdrawal = {
                "event": "retract",
                "unit": own.get("unit"),
                "outage_start": own["start"],
                "time": own["start"],
            }
            service.post([withdrawal | {"trial": name, "stream_monitor": 5}]).raise_for_status()
        eventually(lambda: service.trials()[name]["down_seconds"] < replayed["down_seconds"])
        assert figures(closed()) == before
        assert any(it["adjustment"] for each in closed() for it in each["periods"])
        assert service.http.get(f"/api/report/{name}", params={"period": period}).content == statement
        assert verify(service.http.get(f"/api/report/{name}").content).faults == []
        pages = [service.http.get(f"/{path}", params={"name": name}) for path in ("trial", "closing", "disputes")]
        links = {
            unescape(link)
            for page in pages
            for link in re.findall(r'href="((?:criterion|proposal|api)[^"]*)"', page.text)
        }
        assert [link for link in sorted(links) if service.http.get(f"/{link}").is_error] == []
