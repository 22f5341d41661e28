"""The shipped files and the docs stay in step with the code."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import generate
import pytest
from simulated import COMMAND, ROOT, mems, read_csv

from synchronous_ins_ros.cli.main import build_parser
from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Fix, Settings
from synchronous_ins_ros.offline.bag_writer import new_bag, serialised
from synchronous_ins_ros.offline.typestore import make
from synchronous_ins_ros.settings.parameter_file import load_settings, read_parameter_file
from synchronous_ins_ros.settings.values import parse
from synchronous_ins_ros.simulation import paper
from synchronous_ins_ros.simulation.trajectories import straight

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
    assert parse(name, robot.get(name)) == value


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


def test_the_manuals_new_source_needs_one_file_and_one_entry(tmp_path):
    text = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    package = shutil.copytree(ROOT / "synchronous_ins_ros", tmp_path / "synchronous_ins_ros")
    sensors = package / "navigation" / "sensors"
    (sensors / "rangefinder.py").write_text(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1])
    listing = (
        (sensors / "__init__.py").read_text().replace("    MapPoses,", "    MapPoses,\n    Rangefinder,")
    )
    (sensors / "__init__.py").write_text(
        listing.replace("from .source", "from .rangefinder import *\nfrom .source")
    )
    with new_bag(tmp_path / "bag") as write:
        for reading in (simulation := mems(straight(), 22.0)).readings():
            channel = CHANNEL_OF[type(reading)]
            write(f"/{channel.topic}", reading.stamp, *serialised(channel.write(reading, make)))
            if isinstance(reading, Fix):
                fields = dict.fromkeys(("field_of_view", "min_range", "max_range", "variance"), 0.0)
                header = make.header(reading.stamp, "")
                height = 0.3 if simulation.time_of(reading.stamp) < 14.0 else 1.8  # the ground falls away
                message = make("sensor_msgs/Range", header=header, radiation_type=0, range=height, **fields)
                write("/sonar", reading.stamp, *serialised(message))
    words = [*COMMAND, "replay", "bag", "--csv", "track.csv", "-p", "use_range:=true"]
    words += ["-p", f"origin:={list(simulation.origin)}"]
    said = subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    size = re.search(r"range: the ground has stepped by (\S+) m. That began at 14 s", said)[1]
    assert float(size) == pytest.approx(1.5, abs=0.2)
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / "config").mkdir()
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "docs/generate.py"], cwd=tmp_path, env=environment, check=True)
    assert "`range.noise`" in (tmp_path / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert read_csv(tmp_path / "track.csv")["down"][-1] == pytest.approx(-0.3, abs=0.15)
