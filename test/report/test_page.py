import base64

import pytest
from support.browser import open_report

from ghrtf_array.report.charts import chart, frequency_axis, subplots
from ghrtf_array.report.page import number, write_page

HOSTILE = '<img src=x onerror="alert(1)"> & $\\frac$ 麦克风'


@pytest.mark.parametrize(
    ("value", "shown"),
    [(-3.14, "\N{MINUS SIGN}3.1"), (-0.01, "0.0"), (6872, "6,872.0"), (float("nan"), "—")],
)
def test_numbers_read_well(value, shown):
    assert number(value) == shown


def test_a_name_in_a_chart_is_neither_markup_nor_a_formula():
    @chart
    def draw(name):
        figure, axes = subplots()
        axes.set_title(name)
        frequency_axis(axes, 100, 8000)
        return figure

    svg = base64.b64decode(draw(HOSTILE).partition(",")[2]).decode()
    assert "&lt;img" in svg
    assert "$\\frac$ 麦克风" in svg
    assert ">5000<" in svg


def test_the_browser_check_notices_a_request_and_a_script_error(tmp_path):
    page = tmp_path / "page.html"
    write_page(page, "base.html", title=HOSTILE)
    page.write_text(page.read_text() + '<img src="missing.png"><script>nothing()</script>')
    with pytest.raises(AssertionError) as caught, open_report(page) as opened:
        title = opened.inner_text("h1")
    assert title == HOSTILE
    assert "missing.png" in str(caught.value)
    assert "nothing is not defined" in str(caught.value)
