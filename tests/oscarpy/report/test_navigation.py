"""Every link of the report leads somewhere, its figures agree, and it fits a narrow window and A4."""

import re
from pathlib import Path

import pytest

from oscarpy.cli import invoke
from oscarpy.report import graphs
from tests.support.browser import CHROMIUM, chromium, opened

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium, and there is none on the path")

GRAIN = Path(__file__).parents[3] / "examples" / "grain.c"
LONG = "blend_each_sample_with_its_two_neighbours_in_the_row_above_and_the_row_below"
READER = """typedef struct { const unsigned char *bytes; int place; } Reader;
static int peek(const Reader *reader) {
\treturn /* \N{GRINNING FACE} */\treader->bytes[reader->place];
}
static void skip(Reader *reader, int count) {
    reader->place += count;
}
"""
STAGES = f"""#include "reader.h"
typedef unsigned char Picture[96][128];
static void parse(Reader *reader, Picture out) {{
    for (int y = 0; y < 96; y++)
        for (int x = 0; x < 128; x++) {{ int code = peek(reader); skip(reader, 1 + (code & 1)); out[y][x] = code; }}
}}
static void {LONG}(const Picture in, Picture out) {{
    for (int y = 1; y < 95; y++)
        for (int x = 1; x < 127; x++)
            out[y][x] = (in[y - 1][x - 1] + in[y - 1][x] * 3 + in[y - 1][x + 1] + in[y + 1][x - 1] + in[y + 1][x] * 3 + in[y + 1][x + 1]) / 10;
}}
void decode(const unsigned char codes[2 * 96 * 128], Picture out) {{
    static Picture parsed, blended; Reader reader = {{codes, 0}};
    parse(&reader, parsed);
    {LONG}(parsed, blended);
    {LONG}(blended, out);
}}
"""  # noqa: E501
WIDE = {"width": 1400, "height": 900}
A4_WIDTH = round((210 - 2 * 12) / 25.4 * 96)
"""Between the page's margins, in CSS pixels."""

# Scripts for the page. `seen` says whether an element is on top, in the window, at its first corner.
SEEN = """const seen = (element) => {
    const { left, top } = element.getClientRects()[0] ?? {};
    return left !== undefined && element.contains(document.elementFromPoint(left + 3, top + 5));
};
const all = (query) => [...document.querySelectorAll(query)], one = (query) => document.querySelector(query);
const shownLine = (query) => {
    const line = one(`.listing:not([hidden]) ${query}`);
    return line && `${line.parentElement.dataset.listing}:${line.firstChild.textContent}`;
};"""


def run(page, script):
    return page.evaluate(f"async () => {{ {SEEN} {script} }}")


@pytest.fixture(scope="module")
def reports(c_file):
    path = c_file(STAGES, "stages.c")
    path.with_name("reader.h").write_text(READER)
    calls = {
        "stages": [path, "--up-to", 1],
        "grain": [GRAIN, "--set", "width=128", "--set", "height=64", "--layout", "2PG2PE", "--up-to", 1],
    }
    for name, arguments in calls.items():
        assert invoke(["report", *map(str, arguments), "-o", str(path.with_name(f"{name}.html"))]) == 0
    return {name: path.with_name(f"{name}.html") for name in calls}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(params=["stages", "grain"])
def page(request, browser, reports):
    with opened(browser, reports[request.param], viewport=WIDE) as shown:
        yield shown


def only(name):
    return pytest.mark.parametrize("page", [name], indirect=True)


def percentages(texts):
    return [float(re.search(r"([\d.]+)%|$", text.replace("<0.1", "0.0"))[1] or 0) for text in texts]


def layer_shown(page):
    """The kind and the layer, which the menus and the picture must agree on."""
    kind, layer = page.input_value("#graph-kind"), page.input_value("#graph-layer")
    heading = page.get_attribute("#graph-pane svg", "aria-label")
    assert heading.startswith(f"{kind.removesuffix('s')} graph {layer}:")
    return kind, layer


@pytest.mark.parametrize(
    ("page", "limit", "place", "variable"),
    [
        ("grain", "sequential code", "grain.c:40", "seed"),
        ("stages", "sequential code", "stages.c:4", "place"),
    ],
    indirect=["page"],
)
def test_the_headline_names_the_loop_and_leads_to_it(page, limit, place, variable):
    assert re.match(f"The main limit is {limit}: .* the loop at {place}, ", page.inner_text("#limit"))
    assert variable in page.inner_text("#limit code") and "Remedy: " in page.inner_text("#cause")
    page.click("#limit button")
    assert run(page, "return shownLine('.selected')").endswith(place)
    assert run(page, "return [seen(one('.line.selected > code')), seen(one('.task.selected .head'))]") == [
        True,
        True,
    ]
    assert "most worth splitting" in page.text_content(".task.selected")


def test_every_link_selects_its_line_and_a_task_in_a_graph(page):
    links = run(
        page,
        """return all("button[data-line]:not(.access)").map((link) => {
            link.click();
            const ran = link.closest("#tasks, #loops, #path-tasks") === null || one("#lanes").ariaDescription;
            const isLost = !one(".task.selected") || !ran;
            return [`${link.dataset.file}:${link.dataset.line}`, isLost ? null : shownLine(".selected")];
        });""",
    )
    assert len(links) > 10 and [link for link in links if link[0] != link[1]] == []


def test_every_access_is_underlined_in_its_own_file(page):
    links = run(
        page,
        """return all(".line .access, #cause .access").map((link) => {
            link.click();
            const marks = all(".line.visited mark"), { file, line, text } = link.dataset;
            const isMarked = marks.map((mark) => mark.textContent).join("").includes(text) && seen(marks[0]);
            return [`${file}:${line}`, isMarked && shownLine(".visited")];
        });""",
    )
    assert len(links) >= 4 and [link for link in links if link[0] != link[1]] == []


@only("stages")
def test_the_accesses_of_a_dependence_lead_to_each_other_and_back(page):
    page.click("#limit button")
    links = page.locator("#selection .access")
    assert links.all_inner_texts()[:2] == ["reader.h:6", "reader.h:3"]
    links.first.click()
    assert page.locator("mark:visible").all_inner_texts() == ["reader->place"] * 2
    page.click(".visited mark")
    assert run(page, "return shownLine('.visited')").endswith("reader.h:3")
    page.click(".visited >> text=the loop")
    assert run(page, "return shownLine('.selected')").endswith("stages.c:4")
    page.go_back()
    page.wait_for_selector("mark:visible")
    assert page.input_value("#file").endswith("reader.h")


def test_every_advertised_body_opens_and_has_a_way_up(page):
    opens = run(
        page,
        """const opens = [], name = () => one("#graph-pane figure").dataset.name, visited = new Set();
        const box = (task) => one(`.task[data-task="${task}"]`);
        const press = (key, on) => on.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
        function visit() {
            visited.add(name());
            for (const { task, layer } of all(".task[data-layer]").map(({ dataset }) => ({ ...dataset }))) {
                press(" ", box(task));
                const offered = all(".bodies button").map(({ textContent }) => textContent.match(/L\\d+/)[0]);
                for (const [number, body] of [...offered, layer].entries()) {
                    if (number < offered.length) all(".bodies button")[number].click();
                    else press("Enter", box(task));
                    const inner = name();
                    if (!visited.has(inner)) visit();
                    one("#graph-up").click();
                    opens.push([`${body} ${task}`, `${inner} ${one(".task.selected").dataset.task}`]);
                }
            }
        }
        while (!one("#graph-up").disabled) one("#graph-up").click();
        visit();
        return opens;""",
    )
    assert [pair for pair in opens if pair[0] != pair[1]] == []
    assert len({pair[0].split()[0] for pair in opens}) == page.locator("#graph-layer option").count() - 1


def test_a_body_that_is_left_out_is_not_advertised(browser, reports, tmp_path, monkeypatch):
    monkeypatch.setattr(graphs, "_MOST_LAYERS", 2)
    sizes = ["--set", "width=128", "--set", "height=64", "--layout", "2PG2PE", "--up-to", "1"]
    assert invoke(["report", str(GRAIN), *sizes, "-o", str(tmp_path / "r.html")]) == 0
    with opened(browser, tmp_path / "r.html") as page:
        assert run(page, "return all('.task[data-layer]').map(({ dataset }) => dataset.line)") == ["40"]
        assert "are left out" in page.inner_text("#graphs")


@only("stages")
def test_two_calls_of_one_function_are_told_apart(page):
    layers = set()
    for line in (15, 16):
        name = f"dataflow actor at stages.c:8, called at stages.c:{line}"
        page.click(f".listing:visible > :nth-child({line}) > code")
        assert page.get_attribute("#lanes", "aria-description") == f"Selected: {name}"
        assert page.locator("#tasks [aria-pressed=true]").all_inner_texts() == [name]
        page.click(f"#tasks >> text={name}")
        layers.add(layer_shown(page))
        page.click("#graph-up")
        assert page.get_attribute(".task.selected", "data-line") == str(line)
        page.dblclick(".task.selected")
        page.click(".task[data-line='8']")
        assert page.get_attribute("#lanes", "aria-description") == f"Selected: {name}"
    assert len(layers) == 2


@only("stages")
def test_the_task_to_split_is_marked_from_the_top_layer_down(page):
    assert "holds the task to split" in page.text_content(".task[data-line='14']")
    page.select_option("#graph-kind", "Statements")
    page.click("#split")
    assert "most worth splitting" in page.text_content(".task.selected[data-line='4']")
    assert run(page, "return seen(one('.task.selected .head'))")


@only("grain")
def test_the_footer_does_not_cover_what_was_clicked(page):
    for target in ("#loops button", ".badges button[data-line='40']", ".task[data-line='40']"):
        page.keyboard.press("Escape")
        middle = run(
            page,
            f"""const target = one("{target}");
            target.scrollIntoView({{ block: "end" }});
            const {{ top }} = one("#selection").getBoundingClientRect();
            scrollBy(0, target.getBoundingClientRect().bottom - top);
            const {{ x, width, bottom }} = target.getBoundingClientRect();
            return [x + width / 2, bottom - 8];""",
        )
        page.mouse.click(*middle)
        box, footer = page.locator(target).first.bounding_box(), page.locator("#selection").bounding_box()
        assert footer["y"] < middle[1] and box["y"] + box["height"] <= footer["y"]
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    assert "body of the loop at grain.c:40" in page.get_attribute("#graph-pane svg", "aria-label")


@only("stages")
def test_back_restores_the_views_with_their_menus(page):
    top = layer_shown(page)
    page.dblclick(".task[data-line='16']")
    inner = layer_shown(page)
    page.go_back()
    page.wait_for_selector(f"figure[data-name={top[1]}]")
    assert layer_shown(page) == top != inner
    page.go_forward()
    page.wait_for_selector(f"figure[data-name={inner[1]}]")
    page.select_option("#graph-kind", "Macro-flow")
    page.select_option("#file", label="reader.h")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert layer_shown(page) == ("Macro-flow", inner[1])
    assert page.input_value("#file") == page.get_attribute(".listing:visible", "data-listing")
    assert page.input_value("#file").endswith("reader.h")


@only("grain")
def test_a_graphs_measured_cycles_are_those_of_the_timelines_tasks(page):
    """The one come from the instructions' places, and the other from the marks round each task."""
    for line in (35, 40):
        measured = re.search(r"measured ([\d,]+)", page.text_content(f".task[data-line='{line}']"))[1]
        marked = page.inner_text(f"#tasks tr:has([data-line='{line}']) > :nth-child(4)")
        assert int(measured.replace(",", "")) == pytest.approx(int(marked.replace(",", "")), rel=0.01)


def test_the_tables_agree_with_their_bars_and_with_each_other(page):
    bars = run(
        page,
        """return all("#loops .bar > *, #causes .meter > *, #path-tasks .meter > *").map((bar) => {
            const cell = bar.closest("td"), { paddingLeft } = getComputedStyle(cell);
            const room = cell.clientWidth - 2 * parseFloat(paddingLeft);
            return [cell.previousElementSibling.textContent, (100 * bar.offsetWidth) / room];
        });""",
    )
    texts, lengths = zip(*bars, strict=True)
    assert percentages(texts) == pytest.approx(lengths, abs=1)

    parts = page.locator("#pes thead th").all_inner_texts()
    shares = percentages(page.locator("#pes tr:has-text('all PEs') .number").all_inner_texts())
    by_part = dict(zip(parts, shares, strict=True))
    rows = run(
        page,
        "return all('#causes tr:has(.meter)').map((row) => row.innerText.split(/\\s*\\t\\s*/))",
    )
    assert not {row[0].lower() for row in rows} & set(parts)
    slack = sum(percentages(row[1] for row in rows if row[-1] == "any")) + 0.4
    for columns in (["compute", "stall"], ["memory", "bus wait"], ["idle", "synchronisation"]):
        causes = percentages(row[1] for row in rows if set(row[-1].split(", ")) <= set(columns))
        assert sum(causes) == pytest.approx(sum(map(by_part.get, columns)), abs=slack)
    assert "`" not in run(page, "return all('p, table, #graph-pane').map((part) => part.textContent).join()")


def overflows(page):
    """What is cut off or sticks out. A graph's pane is there to be panned."""
    return run(
        page,
        """const width = document.documentElement.clientWidth;
        return all("html, .scroll, .listing, th, td, .line > code, p, figure, canvas").filter((part) =>
            (part.scrollWidth > part.clientWidth + 1 || part.getBoundingClientRect().right > width + 1) &&
            (matchMedia("print").matches || !part.closest("#graph-pane"))
        ).map((part) => part.outerHTML.slice(0, 120));""",
    )


def test_nothing_overflows_at_800_pixels_or_on_a4_and_paper_is_light(page):
    page.set_viewport_size({"width": 800, "height": 900})
    page.click("#limit button")
    assert overflows(page) == []

    page.emulate_media(media="print", color_scheme="dark")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    page.wait_for_selector("#paper-timeline canvas")
    assert overflows(page) == []
    assert page.locator(".listing:visible").count() == page.locator("#file option").count()
    inks, papers = run(
        page,
        """const paints = (query, name) => all(query).map((part) => getComputedStyle(part)[name]);
        const [axis] = all("#paper-timeline canvas");
        return [
            [...paints("h1, p, td, th, code, .verdict", "color"), ...paints("svg text", "fill")],
            [...paints("body, .limit", "backgroundColor"), ...paints("svg rect, .shape", "fill"),
                axis.getContext("2d").getImageData(1, 1, 1, 1).data.join()],
        ];""",
    )

    def brightness(colour):
        return sum(map(int, re.findall(r"\d+", colour)[:3])) / 3

    assert max(map(brightness, inks)) < 120 and min(map(brightness, papers)) > 200
