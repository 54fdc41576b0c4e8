"""Runs the commands that the manual shows, and loads its site fragments.

In a page's code blocks:
- `sh`: each `pipetwin` line runs, in order, in a folder that holds the examples, and must succeed. Commands that serve
  or connect, and lines that end in `# needs ...`, are only checked against the command's options.
- `toml`: a fragment of a site file, which is laid over dn700 and must load.
- a block with `title="NAME"` is saved under that name, for the lines after it.
"""

import io
import re
import shlex
import shutil
import tomllib

import pytest
import tomli_w
import typer.main

from tests.support import DN700, ROOT
from twin.cli.main import create_app, run
from twin.site import load_site

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SERVING = {"run", "demo", "simulate", "browse", "certificate", "--connect"}
BLOCK = re.compile(r'^ *```(\w*)(?: title="(.+?)")?\n(.*?)^ *```', re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(block):
    """The arguments of each pipetwin line, and whether it can run here."""
    for line in block.replace("\\\n", " ").splitlines():
        if found := re.search(r"(?:^\s*(?:\w+=\S+ )*|\$\(|\| |&& )(?:\S*/bin/)?pipetwin( .*)", line):
            lexer = shlex.shlex(found[1], posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            words = [*lexer, ";"]
            arguments = words[: next(at for at, word in enumerate(words) if set(word) <= set("();<>|&"))]
            yield arguments, not ("# needs" in line or SERVING.intersection(arguments))


def check_options(arguments):
    command = typer.main.get_command(create_app())
    while hasattr(command, "commands") and not arguments[0].startswith("-"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    if "--help" not in arguments:
        command.make_context("pipetwin", list(arguments))


def laid_over(base, fragment):
    both = (key for key in fragment if isinstance(fragment[key], dict) and isinstance(base.get(key), dict))
    return base | fragment | {key: laid_over(base[key], fragment[key]) for key in both}


@each_page
def test_the_commands_and_site_fragments_work(page, tmp_path, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    for folder in (tmp_path, tmp_path / "twin" / "examples"):
        shutil.copytree(DN700.parent, folder, dirs_exist_ok=True)
    if not re.search(r"^pipetwin init( site.toml| --example \w+)*\s*(#.*)?$", text, re.MULTILINE):
        shutil.copy(DN700, tmp_path / "site.toml")
    monkeypatch.chdir(tmp_path)
    site = tomllib.loads(DN700.read_text())
    for language, title, block in BLOCK.findall(text):
        assert language, f"a code block names no language:\n{block}"
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(block, encoding="utf-8")
        elif language == "toml":
            changed = laid_over(site, tomllib.loads(block))
            (tmp_path / "fragment.toml").write_text(tomli_w.dumps(changed), encoding="utf-8")
            load_site("fragment.toml")
            site["sources"] = changed.get("sources", {})
        elif language == "sh":
            for arguments, can_run in commands(block):
                check_options(arguments)
                monkeypatch.setattr("sys.stdin", io.StringIO("a long pass phrase\n" * 2))
                assert not can_run or run(arguments) == 0, f"{shlex.join(arguments)}: {capsys.readouterr().err}"


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_the_commands_page_has_every_command():
    text = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in typer.main.get_command(create_app()).commands if f"`pipetwin {name}" not in text] == []
