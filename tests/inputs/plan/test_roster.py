import pytest

from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.errors import InputError


@pytest.fixture
def units(tmp_path):
    def load(content, roster="'fleet.csv'", encoding="utf-8"):
        (tmp_path / "fleet.csv").write_bytes(content.encode(encoding))
        (tmp_path / "plan.toml").write_text(f"[defaults]\nunits = 9\n[trials.t]\nroster = {roster}")
        return load_plan(tmp_path / "plan.toml").trials["t"].units

    return load


@pytest.mark.parametrize(
    "content",
    [
        "Süd 1\n#2",
        "# delivered in May, by road\n\n  Süd 1 \r\n#2\r\nSüd 1\r\n",
        "Unit\nSüd 1\n#2\n",
        "site,Asset ID\nx,Süd 1\ny,#2\n",
        'Fleet;;\n;;\nid;Unit;note\n1;"Süd 1";a, b, c\n2;#2;\n',
        "Fleet list\nunit\tsite\nSüd 1\tx\n#2\ty\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_rosters_as_people_keep_them(units, content, encoding):
    assert units(content, encoding=encoding) == ("Süd 1", "#2")


def test_named_columns(units):
    content = "Site,Tag\nn,1\ns,2\n"
    assert units(content, "{ file = 'fleet.csv', column = 'tag' }") == ("1", "2")
    assert units(content, "{ file = 'fleet.csv', column = ['Site', 'Tag'] }") == ("n/1", "s/2")


@pytest.mark.parametrize(
    ("content", "roster", "words"),
    [
        ("a", "'other.csv'", "other.csv: No such file"),
        ("\n", "'fleet.csv'", "names no unit"),
        ("site,tag\nn,1", "'fleet.csv'", "say which"),
        ("site,tag\nn,1", "{ file = 'fleet.csv', column = 'tags' }", 'did you mean "tag"'),
        ("unit,site\na,n\n,s", "'fleet.csv'", "line 3 has no name"),
        ("a", "'fleet.csv'\nunits = 2", "not both"),
    ],
)
def test_a_bad_roster(units, content, roster, words):
    with pytest.raises(InputError, match=r"plan\.toml: \[trials\.t\] roster") as raised:
        units(content, roster)
    assert words in str(raised.value)
