"""The manual's examples run, its commands exist, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from rolandic_services.cli.main import app
from rolandic_services.local.stack import EMBEDDED, running_stack
from tests.tutorial_files import write_tutorial_files

ROOT = Path(__file__).parents[1]
# In the order of their names, so that the API's page has promoted a model before operations uses it.
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n)?```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return [(language, code) for excuse, language, code in BLOCK.findall(page.read_text()) if not excuse]


@pytest.fixture(scope="module")
def lab(shared, tmp_path_factory):
    """The files that the examples name, and a running stack."""
    folder = tmp_path_factory.mktemp("manual")
    for subject in ("S001", "S002", "S004"):
        (folder / "recordings" / subject).mkdir(parents=True)
        for name in (f"{subject}R{run}.edf" for run in ("04", "08", "12")):
            shutil.copyfile(shared / "eegmmidb" / subject / name, folder / "recordings" / subject / name)
    shutil.copytree(folder / "recordings/S001", folder, dirs_exist_ok=True)
    shutil.copytree(folder / "recordings/S001", folder / "later-runs")
    shutil.copyfile(
        ROOT / "tests/released/0.1.0-early/bundles/1-tangent.rolandic", folder / "tangent.rolandic"
    )
    write_tutorial_files(shared / "iv-2b", folder)
    with running_stack(folder / "home", **EMBEDDED) as stack:
        env = {name: value for name, value in os.environ.items() if not name.startswith("ROLANDIC_")}
        env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
        own = {"HOME": folder / "home", "URL": stack.url, "API_KEY": stack.create_key("admin")}
        yield folder, env | {f"ROLANDIC_{name}": str(value) for name, value in own.items()}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(lab, page):
    folder, env = lab
    for language, code in examples(page):
        program = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
        script = code.replace("http://127.0.0.1:8000", env["ROLANDIC_URL"])
        done = subprocess.run(
            [*program, "-c", script], cwd=folder, env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_flag_that_is_named_exists(page):
    for line in re.findall(r"(?:^|`|\$ |\$\()rolandic ([a-z][^`\n|)]*)", page.read_text(), re.MULTILINE):
        command, words = typer.main.get_command(app), line.split()
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        flags = {
            "--help",
            *(flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts),
        }
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", line)) <= flags, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            }, anchor
