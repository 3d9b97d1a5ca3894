"""The docs' `bash` and `python` blocks run, and print the lines of the `text` blocks after them."""

import dataclasses
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cetabu_gpu as cetabu
from cetabu_gpu import plotting
from cetabu_gpu.cli.main import cetabu as group
from tests.support import ROOT, require

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if re.search("```(bash|python)", text_of(page))])
def test_the_examples_run(page, tmp_path):
    require(shutil.which("bash"), "bash")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text_of(page), re.DOTALL):
        if command := {"bash": ["bash", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            done = subprocess.run([*command, block], cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout.splitlines()
        elif language == "text":
            assert set(block.splitlines()) <= set(printed)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_whole_public_surface_is_listed():
    names = {*cetabu.__all__, *plotting.__all__}
    for name in cetabu.__all__:
        value = getattr(cetabu, name)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            names |= {own for own in inspect.signature(value).parameters if not own.startswith("_")}
    assert names <= set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text_of("api.md")))))
    options = {option.opts[0] for command in group.commands.values() for option in command.params}
    assert {option for option in options if option[0] == "-"} <= set(re.findall(r"-[-\w]+", text_of("usage.md")))
