"""The report's text, and the one file that holds it with its numbers and its scripts."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from ...messages.drivers import FIX_KINDS
from ...navigation.health import spelt
from ..summary import SENSOR_COLUMNS, Summary
from ..track import Track
from .comparison import Comparison
from .plots import FIX_COLOURS, Plot, Plots

MAP_SERVER = "https://tiles.openfreemap.org"  # it needs no key, and serves a page that is opened as a file


def write_report(path: Path, track: Track) -> None:
    summary, comparison = track.summary, Comparison(track)
    plots = Plots(track, comparison)
    listed: list[Plot] = []

    def frames(group: Sequence[Plot]) -> str:
        listed.extend(group)
        return "".join(f'<h3>{escape(plot["title"])}</h3><div class="plot"></div>' for plot in group)

    # In the order of the page, as the script pairs the plots with their frames by it.
    parts = {
        "uncertainty": frames(plots.uncertainty()),
        "fixes": frames(plots.fixes()) or "<p>The log has no fixes.</p>",
        "events": frames(plots.events()) + _findings(summary),
        "gap": frames(plots.gap())
        or "<p>This track is the forward one. <code>--smooth</code> gives both.</p>",
        "motion": _differences(comparison) + frames(plots.motion()),
        "residuals": frames(plots.residuals()) or "<p>No sensor was used.</p>",
        "calibration": frames(plots.calibration()) or "<p>None was estimated.</p>",
    }
    scripts = (get_plotlyjs(), _resource("page.js"))
    page = Template(_resource("page.html")).substitute(
        parts,
        title=escape(track.run.log.name),
        verdict=_verdict(summary),
        figures=_figures(summary),
        datum=escape(track.datum.text),
        summary=_table(summary.facts) + _table(summary.sensors, SENSOR_COLUMNS),
        map_server=MAP_SERVER,
        data=json.dumps(plots.data(listed)).replace("<", r"\u003c"),
        hashes=" ".join(map(_hash, scripts)),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """By which the page's policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _verdict(summary: Summary) -> str:
    text = f"<p><strong>{escape(summary.verdict.text)}</strong></p>{_list(summary.faults)}"
    if summary.remedies:
        lines = escape("\n    ".join(["/**:\n  ros__parameters:", *summary.remedies]))
        text += f"<p>Put this in the parameter file, and replay again:</p><pre>{lines}</pre>"
    return f'<div class="verdict {"trusted" if summary.verdict.is_trusted else "untrusted"}">{text}</div>'


def _figures(summary: Summary) -> str:
    quality, values = summary.quality, summary.values
    sigmas = (
        ("horizontal", quality.horizontal_sigma, " m"),
        ("vertical", quality.vertical_sigma, " m"),
        ("heading", quality.yaw_sigma_deg, "°"),
    )
    rows = [(name, *(_rounded(value) + unit for value in pair)) for name, pair, unit in sigmas]
    colours = {name: FIX_COLOURS[status] for status, name in FIX_KINDS.items()}
    shares = quality.fix_shares.items()
    bar = "".join(
        f'<i style="flex: {100 * share:.1f}; background: {colours[name]}"></i>' for name, share in shares
    )
    kinds = _table((name, f"{share:.1%}") for name, share in shares)
    outage = f'<p class="large">{quality.longest_outage:,.1f} s</p>'
    set_up = [f"{name}: {spelt(value)}" for name, value in values["set_up"].items()]
    set_up = set_up or ["The mounting and the units were not changed."]
    if "gnss_delay" in values:
        set_up.append(f"The fixes' delay is {values['gnss_delay']:.3f} s.")
    cards = {
        "Stated accuracy, 1σ": _table(rows, ("", "median", "95%")),
        "Kinds of fix": f'<div class="bar">{bar}</div>{kinds}' if shares else "<p>There are none.</p>",
        "Longest time without a fix": f"{outage}<p>from {quality.longest_outage_start:,.1f} s</p>",
        "Set-up found": _list(set_up),
    }
    return "".join(f"<section><h3>{title}</h3>{content}</section>" for title, content in cards.items())


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10.0 else f"{value:#.2g}"


def _findings(summary: Summary) -> str:
    items = "".join(f'<li class="{f.level}">{escape(str(f))}</li>' for f in summary.findings)
    return f"<ol>{items}</ol>" if items else "<p>Nothing wrong was found.</p>"


def _differences(comparison: Comparison) -> str:
    if not (comparison.theirs and (rows := comparison.differences())):
        return ""
    return (
        f"<h3>Difference from {escape(comparison.theirs.name)}</h3><p>RMS from {comparison.aligned:.1f} s, "
        f"when the heading became known. Neither estimate is the truth.</p>{_table(rows)}"
    )


def _list(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def _table(rows: Iterable[Sequence[str]], columns: Sequence[str] = ()) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table>{line('th', columns) if columns else ''}{''.join(line('td', row) for row in rows)}</table>"
    )
