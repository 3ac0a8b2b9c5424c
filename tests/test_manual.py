"""Follows each page from top to bottom. A block that starts with `# name.py` or `.toml` is saved so."""

import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import typer

from labsuite.bench.selection import select_bench
from labsuite.cli.app import build

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(kind, textwrap.dedent(block)) for kind, block in found]


def commands(block):
    lines = re.findall(r"(?:^ *|&& )labsuite (.*)", block, re.M)
    return [shlex.split(line, comments=True) for line in lines]


def check_options(words):
    command = typer.main.get_command(build())
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("labsuite", words)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_its_commands_and_examples_work(page, cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    names = {}
    for kind, block in blocks(page):
        if file := re.match(r"# (\S+\.(py|toml))\n", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        if kind == "sh":
            for words in commands(block):
                result = cli(*words)
                assert result.exit_code == 0, (words, result.output)
        elif kind == "console":  # these need hardware, a screen or a data set
            for words in commands(block):
                check_options(words)
        elif kind == "toml" and "[instruments." in block:
            Path("example.toml").write_text(block, encoding="utf-8")
            assert select_bench("example.toml").stations
        elif file and file[1].startswith("test_"):
            subprocess.run([sys.executable, "-m", "pytest", "-p", "no:pytest-qt", file[1]], check=True)
        elif kind == "python":
            exec(block, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
