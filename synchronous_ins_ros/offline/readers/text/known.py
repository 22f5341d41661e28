"""Layouts whose labels do not say all that is known of them, and what those labels mean in usual words.

Sensor Logger has gravity added if no file has it, and iOS's sign reversed. phyphox's date is that of the
first start in meta/time.csv. Of GnssLogger's fixes, only the GPS provider's count. FlySight 2 is given as
its session's folder, and its gyro's scale is corrected before schema 2.
"""

import re
from collections.abc import Iterator

_INDEX = r"[\[._]0?"  # of an array's element, as in gyro_rad[1] and gyro_rad.01
_PX4_VECTOR = rf".*(gyro_rad|accelerometer_m_s2|magnetometer_ga){_INDEX}"
_PX4_GNSS = r".*(?:vehicle_gps_position|vehicle_gnss|sensor_gps|sensor_gnss)(?:_0|\.00)?[:/](?:receiver[./])?"
_COVARIANCE = r".*?:(.*)position_covariance[\[._/]*"

# Each layout is told by a pattern that some column of the log has. Of its own patterns, the first that a
# column matches counts, and a minus sign reverses the column. All are matched against `file:label`, where
# `file` is the file's stem or the kind of row.
KNOWN = {
    # PX4, from ulog2csv or PlotJuggler.
    rf"gyro_rad{_INDEX}0": {
        # Its axes are forward, right and down.
        rf"{_PX4_VECTOR}0\]?": r"\1 x",
        rf"{_PX4_VECTOR}1\]?": r"-\1 y",
        rf"{_PX4_VECTOR}2\]?": r"-\1 z",
        r".*baro_pressure_pa": "pressure (Pa)",
        r".*[:/]timestamp": "time (us)",
        r".*:__time": "time",
        # The receiver that PX4 chose comes before the first that it has.
        rf"(?=.*sensor_g){_PX4_GNSS}(lat|lon)": r"uncalibrated (1e-7 deg) \1",
        rf"(?=.*sensor_g){_PX4_GNSS}(lat|long)itude(_deg)?": r"uncalibrated \1 (deg)",
        rf"{_PX4_GNSS}(lat|lon)": r"(1e-7 deg) \1",
        rf"{_PX4_GNSS}time_utc_usec": "UTC (us)",
        rf"{_PX4_GNSS}s_variance_m_s": "speed sigma (m/s)",
        rf"{_PX4_GNSS}(alt|alt_ellipsoid)": r"\1 (mm)",
        rf"{_PX4_GNSS}(\w+itude\w*|ep[hv]|fix_type|speed_accuracy)": r"\1",
        rf"{_PX4_GNSS}(vel_([ned]_m_s|north|east|down))": r"\1",
        r"(.*_.*_\d+|/fmu/.*):.*|.*:[\w./]+/.*": "",  # estimates, commands and uncalibrated sensors
    },
    # ROS, from rostopic or PlotJuggler.
    r"position_covariance|angular_velocity[./_]x": {
        rf"{_COVARIANCE}(0+|0;0)\]?": r"\1 east sigma (m^2)",
        rf"{_COVARIANCE}(0?4|1;1)\]?": r"\1 north sigma (m^2)",
        rf"{_COVARIANCE}(0?8|2;2)\]?": r"\1 up sigma (m^2)",
        r".*[:./]status[./_]status": "status",
        # As in a bag, a topic with `raw` in its name comes first.
        r"(?!.*raw).*?:(.*(angular_velocity|linear_acceleration).[xyz])": r"\1 processed",
        r"(?!.*(cmd|odom))(?=.*(gps|gnss|fix|vel:)).*?:(.*)twist.linear.([xy])": r"\3 velocity \4",
        r"(?!.*(filter|ekf|gps|truth|visual))(?=.*(wheel|encoder|odom)).*twist.linear.x": "wheel speed",
        r".*twist.(linear|angular).[xyz]": "",
    },
    # Sensor Logger.
    r":seconds.?elapsed": {r"gyroscope\w*:([xyz])": r"\1 (rad/s)", r"accelerometer:([xyz])": r"\1 (m/s^2)"},
    # GnssLogger. The NMEA file beside its own has the same fixes, and says less of them.
    r"fix:provider": {r"fix:provider": "status", r"gnss_log.*": ""},
    # FlySight.
    r"time:tow": {r"time:tow": "UTC tow (s)"},
    # RTKLIB.
    r":sd[nx]\(m\)": {
        r".*:q": "quality",
        r".*:(ns|sdv?(ne|eu|un))\b.*": "",
        r".*:sdx\(m\)": "north sigma (m)",
        r".*:sdy\(m\)": "east sigma (m)",
        r".*:sdz\(m\)": "up sigma (m)",
    },
    # KITTI.
    r"timestamps:orimode": {r"timestamps:(w[xyz])": r"\1 (rad/s)"},
    # VESC Tool.
    r":ms_today_imu": {
        r".*:(gyro[xyz])": r"\1 (deg/s)",
        r".*:speed_meters_per_sec": "wheel speed (m/s)",
        r".*:gnss_postime": "GNSS time today (ms)",
        r".*:(gnss_vvel|ms_today_setup)": "",
    },
}


def meanings_of(sheets: list[tuple[str, list[str]]]) -> Iterator[list[str]]:
    """For each of a log's sheets, which is given by its file and its labels."""
    every = "\n".join(f"{file}:{label}" for file, labels in sheets for label in labels).lower()
    rules = [rule for sign, meanings in KNOWN.items() if re.search(sign, every) for rule in meanings.items()]

    def meaning(file: str, label: str) -> str:
        for pattern, words in rules:
            if match := re.fullmatch(pattern, f"{file}:{label[:200].partition(' [')[0]}".lower()):
                return match.expand(words)
        return label

    return ([meaning(file, label) for label in labels] for file, labels in sheets)
