"""The shipped files and the docs stay in step with the code."""

import re
import shlex

import generate
import pytest
from simulated import ROOT

from synchronous_ins_ros.cli.main import build_parser
from synchronous_ins_ros.navigation import Settings
from synchronous_ins_ros.settings.parameter_file import load_settings, read_parameter_file
from synchronous_ins_ros.simulation import paper

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_the_generated_files_are_current():
    for path, text in generate.FILES.items():
        assert path.read_text(encoding="utf-8") == text(), "run `make docs`"


def test_the_default_file_and_the_papers_files_hold_what_they_say():
    assert read_parameter_file(ROOT / "config" / "default.yaml") == dict(Settings())
    assert load_settings(ROOT / "config" / "paper_simulation.yaml") == Settings(paper.SETTINGS)
    assert load_settings(ROOT / "config" / "paper_flight.yaml") == Settings({"gains.auto": False})


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_the_node_loads_each_shipped_file(robot, path):
    process = robot.start(arguments=["--params-file", path])
    assert "Ignored" not in process.output
    name, value = next(iter(read_parameter_file(path).items()))
    assert robot.get(name) == value


@EACH_PAGE
def test_links_parameter_files_and_commands_in_the_docs_are_valid(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for block in re.findall(r"```yaml\n(/\*\*:.*?)```", text, re.DOTALL):
        (tmp_path / "p.yaml").write_text(block)
        assert read_parameter_file(tmp_path / "p.yaml")
    for line in re.findall(r"^synchronous-ins (.*)", text.replace("\\\n", ""), re.MULTILINE):
        arguments = build_parser().parse_args(shlex.split(line, comments=True))
        load_settings(None, getattr(arguments, "assignments", []))
