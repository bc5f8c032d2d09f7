"""The manual is true: its examples run, and what it names exists."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from flowcore import FlowError
from flowcore.cli.main import _parser
from flowcore.flow.load import load_flow
from flowcore.plugin.registry import Registry
from flowcore.views.reference import markdown_pages

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
FOLLOWED = ["docs/flows.md", "docs/plugins.md", "docs/python.md"]
FOLLOWED_WITH_DATA = ["docs/tutorial.md"]

# An example may name files and steps that the reader would have.
ELSEWHERE = re.compile("no file matches|No step has the id|Nothing feeds its input")


@pytest.fixture(scope="module")
def registry():
    return Registry()


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def follow(page, folder):
    """Do as a reader would: save the blocks that begin with a file's name, and run the others."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    runners = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
    ran = 0
    for language, code in blocks(page):
        if named := re.match(r"# (\w+\.(?:py|toml))(, continued)?\n", code):
            with (folder / named[1]).open("a" if named[2] else "w", encoding="utf-8") as file:
                file.write(code)
        elif language in runners:
            line = [*runners[language], code]
            done = subprocess.run(
                line, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            assert done.returncode == 0, code + done.stdout + done.stderr
            ran += 1
    assert ran


@pytest.mark.parametrize("page", FOLLOWED)
def test_a_page_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.parametrize("page", FOLLOWED_WITH_DATA)
def test_a_page_can_be_followed_with_field_data(page, tmp_path, field_data):
    (tmp_path / "data").symlink_to(field_data)
    follow(page, tmp_path)


def problems(flow, registry, settings=None):
    try:
        load_flow(flow, registry, settings)
    except FlowError as error:
        return [problem for problem in error.problems if not ELSEWHERE.search(problem)]
    return []


@pytest.mark.parametrize("page", [page for page in PAGES if page not in FOLLOWED + FOLLOWED_WITH_DATA])
def test_flows_and_commands_on_a_page_are_valid(page, registry, tmp_path):
    for code in (code for language, code in blocks(page) if language == "toml"):
        assert tomllib.loads(code)["step"]
        (tmp_path / "block.toml").write_text(code, "utf-8")
        assert not problems(tmp_path / "block.toml", registry)
    for line in re.findall(
        r"(?:^|`|\$ +|^    )flowcore ((?:run|demo|check) [^`\n]+)", text(page), re.MULTILINE
    ):
        words = shlex.split(line, comments=True)
        arguments = _parser(words[0]).parse_args(words)
        flow = Path("flows", f"{arguments.name or 'headwave'}.toml") if words[0] == "demo" else arguments.flow
        if flow.parent.name == "flows":
            assert not problems(ROOT / flow, registry, dict(arguments.set)), line


@pytest.mark.parametrize("page", PAGES)
def test_links_and_module_names_on_a_page_exist(page, registry):
    prose = re.sub(r"```.*?```", "", text(page), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert ((ROOT / page).parent / target).exists(), target
    names = {module.name for _, module in registry.modules}
    families = "|".join({name.partition(".")[0] for name in names})
    mentioned = re.findall(rf"`((?:{families})\.(?!toml|png|csv|sgy|py|md)\w+)`", prose)
    assert not set(mentioned) - names


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert [page for page in PAGES[1:] if f"({page})" not in text("README.md")] == []
    everything = "".join(map(text, PAGES))
    assert [
        file.name for file in ROOT.glob("docs/pictures/*") if f"pictures/{file.name})" not in everything
    ] == []


def test_the_module_reference_is_current():
    written = {page.name: page.read_text("utf-8") for page in ROOT.glob("docs/modules/*.md")}
    assert written == markdown_pages(), "Run `make reference`."
