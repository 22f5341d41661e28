"""The files of other people's tools give, with no option, the readings that were written into them."""

import time
from functools import partial

import known_layouts as layouts
import numpy as np
import pytest
from text_files import assert_same, drive, read

from synchronous_ins_ros.navigation import Fix, Imu, Velocity
from synchronous_ins_ros.simulation.trajectories import straight

WITH_VELOCITY = {
    "NMEA": layouts.nmea,
    "GnssLogger": layouts.gnss_logger,
    "FlySight": layouts.flysight,
    "FlySight before schema 2": partial(layouts.flysight, schema=1),
    "phyphox": layouts.phyphox,
    "KITTI": layouts.kitti,
    "rostopic": layouts.rostopic,
    "PlotJuggler": layouts.plotjuggler,
    "PlotJuggler of PX4": layouts.plotjuggler_of_px4,
    "ulog2csv": layouts.ulog2csv,
    "ulog2csv before 1.15": partial(layouts.ulog2csv, has_integers=True),
}
WITH_POSITION = {
    "RTKLIB": layouts.rtklib,
    "RTKLIB in weeks": partial(layouts.rtklib, has_weeks=True),
    "RTKLIB in ECEF": partial(layouts.rtklib, is_ecef=True),
    "ECEF in seconds of the week": layouts.post_processor,
    "ECEF since 1980": partial(layouts.post_processor, period=np.inf),
}


@pytest.mark.parametrize("name", WITH_VELOCITY | WITH_POSITION)
def test_a_known_layout_needs_no_option(tmp_path, name):
    log, readings = read((WITH_VELOCITY | WITH_POSITION)[name](tmp_path, drive()))
    assert not log.warnings
    assert_same(readings, drive(), (Imu, Fix, Velocity)[: 2 + (name in WITH_VELOCITY)], tolerance=1e-5)
    if not name.startswith("ECEF"):
        stated = np.sqrt([r.horizontal_variance for r in readings if isinstance(r, Fix)])
        assert stated == pytest.approx(layouts.SIGMAS[0])


def test_an_export_of_ros_needs_no_turn_to_show_the_gyros_unit(tmp_path):
    d = drive(5.0, straight())
    assert_same(read(layouts.rostopic(tmp_path, d))[1], d, (Imu,))


def test_the_imu_keeps_its_own_clock_among_several_in_a_row(tmp_path):
    log, readings = read(layouts.vesc(tmp_path, drive()))
    assert_same(readings, drive(), (Imu,), start=drive().start % 86400)
    assert_same(readings, drive(), (Fix,), start=drive().start % 86400 + 0.007)  # that of the row
    assert not log.warnings


@pytest.mark.parametrize("write", [layouts.plotjuggler, layouts.ulog2csv])
def test_an_export_with_hundreds_of_clocks_is_read_quickly(tmp_path, write):
    path = write(tmp_path, drive(12.0), others=400)
    start = time.process_time()
    assert_same(read(path)[1], drive(12.0))
    assert time.process_time() - start < 5.0
