"""The report, in headless Chromium."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from browser import CHROMIUM, chromium, open_report
from log_files import serialised, write_ardupilot, write_ros2
from simulated import altered, bag_of, command, mems, read_csv

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.offline import output_kinds
from synchronous_ins_ros.offline.report.page import MAP_SERVER
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=2.0), 50.0, imu_rate=25.0, outages=((20.0, 30.0),))
HOSTILE = "</script><script>alert(1)</script><a href='x'>$x"
RANGES = "[...document.querySelectorAll('.plot.js-plotly-plot')].map(plot => plot._fullLayout.xaxis.range)"


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright", reason="playwright is not installed")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A drive whose fixes jump from 38 to 43 s, with names that would be markup."""
    folder = tmp_path_factory.mktemp("report")
    readings = altered(DRIVE, Fix, lambda fix: fix._replace(latitude=fix.latitude + 1.5e-4), 38.0, 43.0)
    readings = altered(DRIVE, Imu, lambda imu: imu._replace(frame=HOSTILE), readings=readings)
    bag = write_ros2(folder / "<b>$x", serialised(readings, {"imu": ["/<img src=x>"]}))
    assert command("replay", bag, "--smooth", "--report", folder / "r.html", "--csv", folder / "t.csv") == 0
    assert command("replay", bag, "--csv", folder / "forward.csv") == 0
    return folder


@pytest.fixture(scope="module")
def opened(browser, folder):
    return open_report(browser, folder / "r.html")


@pytest.fixture
def page(opened):
    yield opened.page
    assert opened.errors == []
    assert opened.requests == []


def plot_named(page, title):
    plot = page.locator(f'h3:text-is("{title}") + .plot')
    plot.scroll_into_view_if_needed()
    return plot


def point_in(plot, share):
    box = plot.locator(".nsewdrag").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2.0


def wait_for_ranges(page, expected):
    for _ in range(100):
        if all(found == pytest.approx(expected, abs=0.2) for found in page.evaluate(RANGES)):
            return
        page.wait_for_timeout(100)
    pytest.fail(f"the plots show {page.evaluate(RANGES)}")


def test_zooming_one_plot_zooms_them_all_and_the_track(page):
    plot = plot_named(page, "Attitude, 1σ")
    page.mouse.move(*point_in(plot, 0.2))
    page.mouse.down()
    page.mouse.move(*point_in(plot, 0.6), steps=3)
    page.mouse.up()
    wait_for_ranges(page, (10.0, 30.0))
    times = page.evaluate("document.getElementById('ground').data.at(-1).customdata.map(row => row[0])")
    assert (times[0], times[-1]) == pytest.approx((10.0, 30.0), abs=0.3)

    page.get_by_text("Biases and delay").click()
    page.wait_for_selector('h3:text-is("GNSS delay") + .js-plotly-plot')
    wait_for_ranges(page, (10.0, 30.0))
    assert len(page.evaluate(RANGES)) == 10

    page.mouse.dblclick(*point_in(plot_named(page, "Position, 1σ"), 0.5))
    wait_for_ranges(page, (0.0, 50.0))


def test_the_pointer_shows_the_csvs_value(page, folder):
    plot = plot_named(page, "Position, 1σ")
    page.mouse.move(*point_in(plot, 0.5))
    shown = plot.locator(".hoverlayer .legendtext", has_text="vertical").text_content()
    assert float(shown.split()[-2]) == pytest.approx(read_csv(folder / "t.csv")["down_sigma"][625], rel=0.02)


def test_it_leads_with_the_verdict_and_the_figures_and_keeps_text_as_text(page):
    assert page.locator("h1").text_content() == "<b>$x"
    assert "can be trusted" in page.locator(".verdict").text_content()
    assert "10.2 sfrom 20.0 s" in page.locator("#figures").text_content()
    assert HOSTILE in page.locator("ol").text_content()
    plot = plot_named(page, "From when each was first seen to when it was last seen")
    plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 0}])")
    assert "</script><script>alert(1)" in plot.locator(".hoverlayer").text_content()
    assert page.locator("script").count() == 3
    assert page.locator("a, b, img").count() == 0


def test_the_colours_the_shading_the_events_and_the_gap_are_the_tracks(page, folder):
    track, forward = read_csv(folder / "t.csv"), read_csv(folder / "forward.csv")
    colours = page.evaluate("document.getElementById('ground').data.at(-1).marker.color")
    assert 10 ** colours[250] == pytest.approx(
        max(track[625]["north_sigma"], track[625]["east_sigma"]), rel=0.02
    )
    shaded = page.evaluate("data.shaded")
    for flag in ("coasting", "degraded"):
        times = track["time"][track[flag] == 1] - track["time"][0]
        assert (shaded[flag][0][0], shaded[flag][-1][1]) == pytest.approx((times[0], times[-1]), abs=0.2)
    assert plot_named(page, "Position, 1σ").locator(".shapelayer path").count() == 2
    events = plot_named(page, "From when each was first seen to when it was last seen").evaluate(
        "p => p.data"
    )
    assert any(38.0 <= event["x"][0] < 40.0 for event in events if "gnss/fix" in event["name"])
    gap = plot_named(page, "Position").evaluate("plot => plot.data[1]")
    time = next(time for time in gap["x"] if time > 29.0)
    row = round(time * 25.0)
    expected = abs(track["altitude"][row] - forward["altitude"][row])
    assert gap["y"][gap["x"].index(time)] == pytest.approx(expected, abs=1e-3)


class EmptyMap(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(json.dumps({"version": 8, "sources": {}, "layers": []}).encode())


def test_a_base_map_loads_only_when_it_is_asked_for(browser, folder, tmp_path):
    with HTTPServer(("127.0.0.1", 0), EmptyMap) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        address, text = f"http://127.0.0.1:{server.server_port}", (folder / "r.html").read_text("utf-8")
        head, start, scripts = text.partition("<script")
        (tmp_path / "r.html").write_text(head.replace(MAP_SERVER, address) + start + scripts, "utf-8")
        page, errors, requests = open_report(browser, tmp_path / "r.html")
        assert requests == []
        page.get_by_text("Load a base map").click()
        page.wait_for_selector("#base-map .colorbar")
        server.shutdown()
    assert [url for url in requests if not url.startswith("blob:")] == [f"{address}/styles/positron"]
    assert page.evaluate("document.getElementById('base-map').data[0].lat[0]") == pytest.approx(
        -35.28, abs=1e-4
    )
    assert errors == []


def test_a_track_with_no_fix_has_a_report_with_every_section(browser, tmp_path):
    bag = bag_of(altered(DRIVE, Fix, lambda fix: fix._replace(status=-1)), tmp_path / "bag")
    command(
        "replay", bag, "--smooth", "--end", 5, "-p", "wait_for_fix:=false", "--report", tmp_path / "r.html"
    )
    page, errors, _ = open_report(browser, tmp_path / "r.html")
    for section in page.locator("summary").all():
        section.click()
    page.wait_for_selector("details:last-of-type .js-plotly-plot")
    assert "no fix100.0%" in page.locator("#figures").text_content()
    assert not page.get_by_text("Load a base map").is_visible()
    assert errors == []


def test_the_report_compares_with_the_autopilot(tmp_path):
    log = write_ardupilot(tmp_path / "a.bin", list(mems(car(wait=1.0), 10.0).readings()))
    assert command("replay", log, "--report", tmp_path / "r.html") == 0
    assert "Difference from ArduPilot EKF3" in (tmp_path / "r.html").read_text("utf-8")


def test_a_report_of_an_earlier_release_is_an_output(tmp_path):
    policy = """content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">"""
    (tmp_path / "r.html").write_text(f"<!DOCTYPE html>\n<meta {policy}\n<h1>bag</h1>\n<h2>Verdict</h2>")
    assert output_kinds.REPORT.has_written(tmp_path / "r.html")
