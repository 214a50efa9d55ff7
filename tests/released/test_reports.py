"""A signed report must verify for ever, even where a later release would give its inputs another result."""

import gzip
import hashlib
from pathlib import Path

import pytest

import stream_monitor

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(
    "name",
    [
        "report-format-1-service/amended",
        "report-format-1-edge-cases/forced-under-bounded",
        "report-format-1-edge-cases/fault-interrupted-by-up-category",
        "report-format-1-edge-cases/silent-category",
        *sorted(f"{path.parent.name}/{path.name.partition('.')[0]}" for path in FIXTURES.glob("report-format-[23]*/*")),
    ],
)
def test_a_released_report_verifies(name, cli, tmp_path):
    (tmp_path / "report.html").write_bytes(gzip.decompress((FIXTURES / f"{name}.html.gz").read_bytes()))
    done = cli("verify", "report.html")
    assert done.returncode == 0, done.stderr
    assert "Verified" in done.stdout
    if not name.startswith("report-format-1"):
        is_miscounted = name.rpartition("/")[2] in ("excused", "suspended", "filled", "joined")
        assert ("make the report again" in " ".join(done.stdout.split())) == is_miscounted


def test_the_templates_of_format_2_are_frozen():
    """The kept reports reach only some of their branches."""
    templates = Path(stream_monitor.__file__).parent / "outputs" / "report" / "renderer" / "format2"
    text = "".join(path.read_text(encoding="utf-8") for path in sorted(templates.iterdir()) if path.suffix != ".json")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "a80c5d39c049f029"
    assert hashlib.sha256((templates / "keys.json").read_bytes()).hexdigest()[:16] == "f7137bff780ca835"
