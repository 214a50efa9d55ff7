import pytest

from stream_monitor.inputs.tables import read_table
from stream_monitor.model.errors import InputError


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "cycles.csv").write_text(text, encoding="utf-16")
        return read_table(tmp_path / "cycles.csv", ("up", "down"))

    return read


def test_numbers_under_a_title(table):
    cycles = table("Compressor\n\nUp (h);DOWN;up_censored\n1.200;2,5;FALSE\n30;;true\nTotal;2,5;\n")
    assert (cycles.numbers("up"), cycles.numbers("down"), cycles.numbers("up_censored")) == (
        [1200, 30],
        [2.5, None],
        [0, 1],
    )
    assert (cycles.rows, cycles.heading("up"), cycles.has("down_censored")) == ([4, 5], "Up (h)", False)


@pytest.mark.parametrize("text", ["unit,start,end\n", '{"up": 1, "down": 2}', ""])
def test_another_sort_of_file_is_none(table, text):
    assert table(text) is None


def test_a_cell_that_is_no_number(table):
    cycles, refusals = table("up,down\n1,2\nlong,3\n"), []
    with pytest.raises(InputError, match='row 3: up "long" is not a number'):
        cycles.numbers("up")
    assert (cycles.numbers("up", refusals), refusals[0].index) == ([1, None], 3)
