"""The commands and examples of the README and the manual, and each command's help."""

import re
import shlex
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from oscarpy.cli.app import app
from oscarpy.video import generate_luma
from tests.support.clips import write_y4m

ROOT = Path(__file__).parents[2]
# Cycles, costs and speed-ups move with the compiler. Every other word and number of a quotation must match.
FIGURE = re.compile(r"\d+(?:,\d{3})+|\d+\.\d+")
TOLERANCE = 0.15


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def page_lines(page, language):
    return "".join(blocks(page, language)).splitlines()


@pytest.fixture
def shell(command, tmp_path, monkeypatch):
    """Runs a line of a page, in a folder that is like the top of the checkout, and gives what it prints."""
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    Path("docs/images").mkdir(parents=True)

    def run(line):
        match shlex.split(line, comments=True):
            case ["oscarpy", *words, ">", file]:
                return Path(file).write_text(command(*words).out)
            case ["oscarpy", *words]:
                return command(*words).out
            case ["make", target]:
                # Installing and testing are what CI does with the Makefile. The rest of a recipe runs here.
                recipe = subprocess.check_output(["make", "--dry-run", target], cwd=ROOT, text=True)
                return [run(each) for each in re.findall(r"/bin/(oscarpy .*)", recipe)] or "pytest" in recipe
            case words:
                return subprocess.check_output(words, text=True)

    return run


def quotes(quoted, printed):
    """Whether a line of a page is that line of the output. It may end in `...`."""
    start, cut = " ".join(quoted.split()).removesuffix("..."), quoted.endswith("...")
    pattern = f"({FIGURE.pattern})".join(map(re.escape, FIGURE.split(start))) + ".*" * cut
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(found) and numbers(found.groups()) == pytest.approx(numbers(FIGURE.findall(start)), TOLERANCE)


def numbers(words):
    return [float(word.replace(",", "")) for word in words]


def title(picture):
    return FIGURE.sub("", ElementTree.parse(picture).find(".//{*}text").text)


@pytest.mark.parametrize(
    ("page", "pictures"),
    [
        ("README.md", 2),
        ("docs/reference/commands.md", 0),
        ("docs/reference/graphs.md", 1),
        ("docs/reference/profile.md", 0),
    ],
)
def test_the_commands_work(shell, page, pictures):
    write_y4m(Path("clip.y4m"), [generate_luma(0), generate_luma(1)])
    lines = page_lines(page, "sh")
    assert lines
    for line in lines:
        assert shell(line), line
    made = list(Path("docs/images").iterdir())
    assert len(made) == pictures
    assert [title(each) for each in made] == [title(ROOT / each) for each in made]


def test_the_tutorial_goes_as_it_says(shell):
    page = "docs/guide/tutorial.md"
    assert not blocks(page, "sh")
    exec("".join(blocks(page, "python")), {})
    steps = re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]
    assert {step.split()[1] for step in steps} >= {"run", "explain", "graph", "report", "sweep"}
    for line, *quotation in map(str.splitlines, steps):
        output = shell(line)
        printed = iter(output.splitlines())
        for quoted in (each for each in quotation if each != "..."):
            assert any(quotes(quoted, each) for each in printed), f"{line} does not print\n{quoted}\n{output}"
    for name in ("graph", "timeline"):
        assert title(f"{name}.svg") == title(ROOT / f"docs/images/grain-{name}.svg")


def test_the_page_on_explain_quotes_its_output(shell):
    line, *quotation = page_lines("docs/reference/explain.md", "console")
    printed = iter(shell(line.removeprefix("$ ")).splitlines())
    for quoted in (each for each in quotation if each != "..."):
        # Shares move with the compiler too.
        assert any(quotes(*(re.sub(r"\d+%", "%", text) for text in (quoted, each))) for each in printed), (
            quoted
        )


def test_the_tutorial_quotes_its_sources():
    before, after = ((ROOT / "examples" / name).read_text() for name in ("grain.c", "grain_rows.c"))
    assert all(block in before for block in blocks("docs/guide/tutorial.md", "c"))
    change = page_lines("docs/guide/tutorial.md", "diff")
    assert "\n".join(line[1:] for line in change if line[0] != "+") in before
    assert "\n".join(line[1:] for line in change if line[0] != "-") in after


@pytest.mark.usefixtures("shell")
def test_the_python_examples_work(capfd):
    Path("clip.yuv").write_bytes(bytes([7]) * (176 * 128 * 3 // 2))
    exec("".join(blocks("docs/guide/python.md", "python")), {})
    printed = capfd.readouterr().out
    assert " doall " in printed
    assert "['BPA2', 'SB3', 'RB4', 'SB6'] 4 or (2)5 {'SB1'}" in printed
    assert "420 [np.float64(7.0)]" in printed


@pytest.mark.parametrize("name", [each.name or each.callback.__name__ for each in app.registered_commands])
def test_each_commands_help_has_an_example_with_its_own_options(command, name):
    name = name.replace("_", "-")
    example, _, options = command(name, "--help").out.partition("Example")[2].partition("\nOptions:")
    lines = re.findall(rf"^ +oscarpy {name}\b(.*)", example, re.MULTILINE)
    assert lines
    for line in lines:
        flags = re.findall(r"(?<= )-[\w-]+", line.partition(" -- ")[0])
        assert set(flags) <= set(re.findall(r"(?<= )-[\w-]+", options))
