"""Writes config/default.yaml and docs/parameters.md from the declarations. Run it with `make docs`."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import synchronous_ins_ros.navigation  # noqa: F401 - its sources declare their own settings
from synchronous_ins_ros.settings.declarations import DECLARATIONS
from synchronous_ins_ros.settings.setting import Setting
from synchronous_ins_ros.settings.sources import own_settings

ROOT = Path(__file__).parent.parent

_INTRODUCTION = """# Parameters

The node, `--params` and `-p` all take these names. This page and `config/default.yaml` are generated from
`settings/declarations.py` by `make docs`.

A parameter can be changed while the node runs unless it is marked *at start*. `initial.*` apply at the
next start or `~/reset`, and the σ of `noise.gyro_bias`, `noise.accel_bias` and `noise.imu_scale` at the
next time that the attitude is found anew.

The node has automatic gains by default, and the fixed gains of a paper with `gains.auto: false`. The column
*Gains* names the kind that uses a parameter, where only one does. [The method](method.md) explains both, and
the paper's symbols K_q and A_Z.

σ is a standard deviation. ENU is east, north and up, and NED is north, east and down. FLU is forward, left
and up, and FRD is forward, right and down.

"""
_OF_SOURCES = """
## Further sources

Each name in `sources` has these parameters. [Optional sensors](sensors.md#further-sources) has the kinds.

"""
_HEAD = """| Name | Default | Unit | Gains | Must be | Meaning |
|---|---|---|---|---|---|
"""


def _value(setting: Setting) -> str:
    value = setting.default
    if isinstance(value, float):
        return f"{value:.1e}" if 0.0 < value < 1e-3 else str(value)  # YAML needs the point before an exponent
    if value == ():
        return '[""]'  # ROS cannot read an empty list
    return str(list(value)) if isinstance(value, tuple) else str(value).lower() or '""'


def default_file() -> str:
    lines = [
        "# Every parameter, at its default. Copy this file, and keep the lines that you change.",
        "/**:",
        "  ros__parameters:",
    ]
    for setting in DECLARATIONS.values():
        lines += textwrap.wrap(setting.summary, 110, initial_indent="    # ", subsequent_indent="    # ")
        lines += [f"    {setting.name}: {_value(setting)}", ""]
    return "\n".join(lines)


def _table(settings: Iterable[Setting]) -> str:
    rows = [
        (
            f"`{s.name}`",
            f"`{_value(s)}`",
            s.unit,
            s.mode,
            s.rule,
            s.description + ("" if s.live else " *At start.*"),
        )
        for s in settings
    ]
    return _HEAD + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def reference_page() -> str:
    return _INTRODUCTION + _table(DECLARATIONS.values()) + _OF_SOURCES + _table(own_settings("NAME"))


FILES = {ROOT / "config" / "default.yaml": default_file, ROOT / "docs" / "parameters.md": reference_page}

if __name__ == "__main__":
    for path, text in FILES.items():
        path.write_text(text(), encoding="utf-8")
