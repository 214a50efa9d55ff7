"""A method describes itself, so no other file may test its name."""

import ast
import re
from pathlib import Path

import pytest

import stream_monitor
from stream_monitor.rules.methods import method_names

SOURCE = Path(stream_monitor.__file__).parent
EXEMPT = (
    "outputs/report/format1/",  # frozen
    "analysis/",  # its estimators have some of the same names
    "outputs/terminal/analysis.py",
    "cli/compare.py",
    "model/settings.py",  # it names the default
    "service/demo.py",  # these two write a plan, which names its method as any plan does
    "offline/drafting/trials.py",
)
NAME = f"""["'](?:{"|".join(method_names())})["']"""


def branches_in_python(text):
    """Comparisons, matches, look-ups and calls that have a method's name beside something called a method."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Compare | ast.Match | ast.Subscript | ast.Call):
            code = ast.unparse(node)
            is_about_methods = isinstance(node, ast.Subscript) or re.search(r"method|(?<![.\w])name\b", code)
            if is_about_methods and any(map(is_a_name, operands(node))):
                yield code


def operands(node):
    for child in ast.iter_child_nodes(node):
        yield child
        if isinstance(child, ast.Tuple | ast.List | ast.Set | ast.Dict | ast.keyword | ast.match_case | ast.pattern):
            yield from operands(child)


def is_a_name(node):
    return isinstance(node, ast.Constant) and node.value in method_names()


def branches_in(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return list(branches_in_python(text))
    return re.findall(rf"method\b.*(?:[=!]=|\bin\b|with\().*{NAME}", text)


def test_no_file_branches_on_a_methods_name():
    paths = {path.relative_to(SOURCE).as_posix(): path for path in SOURCE.rglob("*")}
    checked = [name for name in paths if name.endswith((".py", ".html", ".js")) and not name.startswith(EXEMPT)]
    assert "studies/planner/advice.py" in checked
    assert {name: found for name in checked if (found := branches_in(paths[name]))} == {}


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("a.py", 'settings.method == "bounded"'),
        ("a.py", 'name != "bounded"'),
        ("a.py", 'outlook.method in ("jackknife", "block-jackknife")'),
        ("a.py", 'outlook.method.endswith("jackknife")'),
        ("a.py", 'tried["calibrated"]'),
        ("a.py", 'match settings.method:\n    case "exponential": pass'),
        ("a.html", '{% if terms.method == "calibrated" %}'),
    ],
)
def test_the_search_finds_each_way_to_branch(tmp_path, file, code):
    (tmp_path / file).write_text(code)
    assert branches_in(tmp_path / file)
