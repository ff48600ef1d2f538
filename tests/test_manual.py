"""The manual's links lead somewhere, its commands are understood, and its examples run."""

import re
import shlex
from pathlib import Path

from rtsep.cli.main import parse

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = (page.parent / target).resolve() if target else page
            assert linked.exists(), (page.name, target)
            assert not anchor or anchor in anchors(linked), (page.name, target, anchor)
    assert [
        page for page in ROOT.glob("docs/*.md") if page.name not in PAGES[ROOT / "README.md"]
    ] == []


def test_every_command_is_understood():
    text = "\n".join(PAGES.values()).replace("\\\n", " ")
    commands = re.findall(r"^    (?:[^\n]*[|] |(?:\w+=\S+ )*)rtsep ([^|>#\n]*)", text, re.MULTILINE)
    assert len(commands) > 20
    for command in commands:
        parse(shlex.split(command))


def test_the_api_s_examples_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("demo", "--quick").status == 0
    examples = re.findall(r"```python\n(.*?)```", PAGES[ROOT / "docs/python-api.md"], re.DOTALL)
    exec("\n".join(examples), {})
    assert Path("voice.wav").exists()
