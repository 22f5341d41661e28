import numpy as np
import pymap3d
import pytest
from simulated import mems, navigate

from synchronous_ins_ros.navigation.frames import magnetic_model
from synchronous_ins_ros.navigation.frames.earth import LocalFrame, normal_gravity
from synchronous_ins_ros.simulation.trajectories import straight

YEAR_2025 = 1_735_689_600 * 10**9


def test_normal_gravity_has_the_wgs84_values():
    assert normal_gravity(0.0, 0.0) == pytest.approx(9.7803253, abs=1e-6)
    assert normal_gravity(90.0, 0.0) == pytest.approx(9.8321849, abs=1e-6)
    assert normal_gravity(45.0, 0.0) - normal_gravity(45.0, 1000.0) == pytest.approx(3.086e-3, rel=0.01)


def test_a_thousandth_of_a_degree_at_the_equator():
    frame = LocalFrame((0.0, 10.0, 0.0))
    assert frame.to_ned(0.001, 10.001, 5.0) == pytest.approx((110.574, 111.319, -5.0), abs=0.003)
    assert frame.to_geodetic(*frame.to_ned(0.5, 9.0, 70.0)) == pytest.approx((0.5, 9.0, 70.0))


def test_far_from_the_origin_gravity_leans_back_towards_it():
    frame = LocalFrame((45.0, 0.0, 0.0))
    frame.follow((100e3, 0.0, 785.0))
    assert frame.gravity[0] / frame.gravity[2] == pytest.approx(-100 / 6367, rel=0.01)


def test_the_magnetic_model_gives_the_field_of_canberra():
    # The paper's flight, near Canberra, used (23.33, 5.19, -52.80) µT.
    field = magnetic_model.field_at((-35.3, 149.1, 600.0), YEAR_2025)
    assert np.multiply(field, 1e6) == pytest.approx((23.33, 5.19, -52.80), abs=0.5)


def test_simulated_time_takes_the_nearest_valid_date():
    place = (50.0, 8.0, 0.0)
    assert magnetic_model.field_at(place, 5 * 10**9) == magnetic_model.field_at(place, 1_262_304_000 * 10**9)
    assert magnetic_model.field_at(place, 4 * 10**18) == magnetic_model.field_at(place, 3 * 10**18)


@pytest.mark.parametrize("year", range(2010, 2030))
def test_the_magnetic_model_agrees_with_pygeomag_over_the_globe(year):
    geomag = pytest.importorskip("pygeomag", reason="pygeomag is not installed").GeoMag(base_year=year)
    random = np.random.default_rng(year)
    for latitude in (-90.0, -89.999, *range(-80, 90, 20), 89.999, 90.0):
        for date in (year, year + random.uniform(), year + 0.999):
            longitude, altitude = random.uniform(-180.0, 180.0), random.uniform(-400.0, 3e4)
            theirs = geomag.calculate(latitude, longitude, altitude / 1e3, date)
            ours = np.multiply(magnetic_model.field_in_year((latitude, longitude, altitude), date), 1e9)
            assert ours == pytest.approx((theirs.x, theirs.y, theirs.z), abs=0.01)  # nT


def test_a_given_reference_replaces_the_model():
    simulation = mems(straight(2.0), 20.0)
    north, east, down = magnetic_model.field_at(simulation.origin, simulation.start_stamp)
    assert (
        navigate(simulation, {"mag.reference": (north * 1e6, east * 1e6, down * 1e6)}).worst(15.0)[0] < 10.0
    )
    assert navigate(simulation, {"mag.reference": (-north, -east, down)}).worst(15.0)[0] > 170.0


@pytest.mark.parametrize("origin", [(48.1, 11.6, 560.0), (-89.99, 179.9, 2800.0), (0.01, -70.0, -400.0)])
def test_geodetic_places_agree_with_pymap3d(origin):
    places = np.random.default_rng(0).uniform(-1.0, 1.0, (200, 3)) * (3e5, 3e5, 5e4)
    found = LocalFrame(origin).to_geodetic(*places.T)
    assert abs(np.column_stack(pymap3d.geodetic2ned(*found, *origin)) - places).max() < 1e-3
