"""The docs name only what exists, and leave out nothing that a user can set."""

import importlib
import re
import subprocess
import sys

import pytest
from rig import ROOT

from coopradio.cli.main import app
from coopradio.phy.planning import PLANNERS
from coopradio.scenario import load
from coopradio.scenario.planners import planner_class

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ALL_TEXT = " ".join(page.read_text() for page in PAGES)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_every_command_and_scenario_key_is_documented():
    names = {command.callback.__name__ for command in app.registered_commands}
    names |= {
        key for table in load().as_dict().values() if isinstance(table, dict) for key in table
    }
    names |= {key for name in PLANNERS for key in planner_class(name).__match_args__}
    assert {name for name in names if not re.search(rf"[`.]{name}\b", ALL_TEXT)} == set()


def test_the_public_api_exists_and_the_packages_export_no_more():
    listed = {}
    for module, names in re.findall(
        r"^\| `(coopradio\S*)` \|(.*)", (ROOT / "docs/api.md").read_text(), re.MULTILINE
    ):
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", names))
    for name, names in listed.items():
        module = importlib.import_module(name)
        assert names <= set(dir(module)), name
        if hasattr(module, "__path__"):
            assert names == set(module.__all__), name


def test_the_python_example_of_the_blocks_runs():
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/grc.md").read_text(), re.DOTALL)
    assert int(subprocess.check_output([sys.executable, "-c", example], timeout=200)) > 80
