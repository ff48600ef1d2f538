"""The manual's links and paths exist, its commands are understood, and its examples run."""

import re
import shlex
from pathlib import Path

from rtsep.cli.main import parse
from tools.build import command_reference

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8")
    for path in [ROOT / "README.md", ROOT / "presets/CREDITS.md", *ROOT.glob("docs/*.md")]
}
MANUAL = "\n".join(PAGES.values())


def anchors(page):
    prose = re.sub(r"```.*?```", "", PAGES[page], flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = (page.parent / target).resolve() if target else page
            assert linked.exists(), (page.name, target)
            assert not anchor or anchor in anchors(linked), (page.name, target, anchor)
    assert [
        page
        for page in ROOT.glob("docs/*.md")
        if f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]
    ] == []


def test_every_page_that_the_code_names_exists():
    named = {
        (page, source.relative_to(ROOT))
        for folder in ("rtsep", "tools", "tests")
        for source in (ROOT / folder).rglob("*")
        if source.suffix in (".py", ".c", ".h", ".js")
        for page in re.findall(r"\bdocs/[\w-]+\.md", source.read_text("utf-8"))
    }
    assert named and [pair for pair in named if ROOT / pair[0] not in PAGES] == []


def test_every_path_and_tool_that_is_named_exists():
    paths = re.findall(
        r"(?<![\w/:.-])(?:\./)?((?:rtsep|tests|tools|docs|presets|\.ci)/[\w/.-]*)", MANUAL
    )
    modules = re.findall(r"(?<![\w/.-])\w[\w/-]*\.py\b", MANUAL)
    tools = [
        f"{name.replace('.', '/')}.py" for name in re.findall(r"-m (tools(?:\.[a-z_]+){2})", MANUAL)
    ]
    assert paths and modules and tools
    missing = [
        path
        for path in paths + modules + tools
        if not any((folder / path.rstrip(".")).exists() for folder in (ROOT, ROOT / "rtsep"))
    ]
    assert missing == []


def test_the_call_trace_names_each_function_s_module():
    trace = re.findall(r"^ *(\w+)  +(\S+\.py)", PAGES[ROOT / "docs/architecture.md"], re.MULTILINE)
    assert len(trace) > 10
    for function, module in trace:
        assert f"def {function}(" in (ROOT / "rtsep" / module).read_text("utf-8"), (
            function,
            module,
        )


def test_the_command_reference_is_current():
    cure = "Run python -m tools.build.command_reference"
    assert PAGES[command_reference.PAGE] == command_reference.reference(), cure


def test_every_command_is_understood():
    text = MANUAL.replace("\\\n", " ")
    commands = re.findall(r"^    (?:[^\n]*[|] |(?:\w+=\S+ )*)rtsep ([^|>#\n]*)", text, re.MULTILINE)
    assert len(commands) > 20
    for command in commands:
        parse(shlex.split(command))


def test_the_api_s_examples_run(demo, monkeypatch):
    monkeypatch.chdir(demo.folder.parent)
    pages = "".join(
        PAGES[ROOT / f"docs/{n}.md"] for n in ("python-api", "microphones", "multitrack")
    )
    examples = re.findall(r"```python\n(.*?)```", pages, re.DOTALL)
    exec("\n".join(examples), {})
    assert Path("voice.wav").exists()
