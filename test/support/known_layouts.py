"""A simulated drive in the layouts of other people's tools. Each writer returns the log."""

from datetime import datetime, timezone
from functools import reduce

import numpy as np
import pymap3d
from text_files import FLU, G, write_csv

GEOID, LEAP = 48.0, 18.0  # m, s
GPS_EPOCH, WEEK = 315_964_800, 604_800  # s
IMU = "time,gx,gy,gz,ax,ay,az"
SIGMAS = (0.5, 1.0)  # m: horizontal and vertical


def dated(d, times, form):
    return [datetime.fromtimestamp(round(d.start + t, 6), timezone.utc).strftime(form) for t in times]


def whole(values):
    return np.vectorize(lambda value: str(round(value)), [object])(values)


def unix(d, times, per_second):
    return [str(d.start * per_second + round(t * per_second)) for t in times]


def same(table, *values):
    return np.tile(np.array(values, object), (len(table), 1))


def rows_of(times, *columns, separator=","):
    """Each line after its time."""
    cells = np.hstack([np.asarray(column, object).reshape(len(times), -1) for column in columns])
    lines = (separator.join(c if isinstance(c, str) else f"{c:.14g}" for c in row) for row in cells)
    return list(zip(times, lines, strict=True))


def write_rows(path, header, *kinds):
    rows = sorted((row for rows in kinds for row in rows), key=lambda row: row[0])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*header, *(line for _, line in rows), ""]), encoding="utf-8")
    return path


def beside_an_imu(folder, d):
    return write_csv(folder / "imu.csv", IMU, d.imu[:, 0] + d.start, d.imu[:, 1:]).parent


def sentences(d):
    rows = []
    for (time, *place, height), speed, course in zip(d.fix, d.speed, d.course, strict=True):
        north, east = (100 * int(abs(angle)) + 60 * (abs(angle) % 1) for angle in place)
        where = f"{north:012.7f},{'NS'[int(place[0] < 0)]},{east:013.7f},{'EW'[int(place[1] < 0)]}"
        clock, date = dated(d, [time], "%H%M%S.%f %d%m%y")[0].split()
        for body in (
            f"GNRMC,{clock[:9]},A,{where},{speed * 3600 / 1852:.6f},{course:.5f},{date},,,A",
            f"GNGGA,{clock[:9]},{where},1,12,0.7,{height - GEOID:.7f},M,{GEOID},M,,",
            "GPGSV,1,1,01,05,40,083,46",
            f"GNGST,{clock[:9]},1.0,,,,0.5,0.5,1.0",
        ):
            rows.append((time, f"${body}*{reduce(int.__xor__, body.encode()):02X}"))
    return rows


def nmea(folder, d):
    write_rows(folder / "gps.nmea", ["6.0,M,,*4F"], sentences(d))  # the port was opened in mid-sentence
    return beside_an_imu(folder, d)


def gnss_logger(folder, d):
    def sensor(kind, table, *more):
        clocks = unix(d, table[:, 0], 1000), whole((table[:, 0] + 500) * 1e9)
        return rows_of(table[:, 0], same(table, kind), *clocks, table[:, 1:], same(table, *more))

    def fixes(provider, off):
        times, stated = d.fix[:, 0], same(d.fix, SIGMAS[0])
        clocks = unix(d, times, 1000), same(times, 0.1, 1.0), whole((times + 500) * 1e9)
        start = same(times, "Fix", provider), d.fix[:, 1:] + [off, 0, 0], d.speed, stated, d.course
        return rows_of(times, *start, *clocks, same(times, SIGMAS[1], 0, "", ""))

    header = ["# ", "# Header Description:", "# ", "# Version: v3.0.6.4 Platform: 14 Manufacturer: Google"]
    for kind, unit in (("Accel", "Mps2"), ("Gyro", "RadPerSec"), ("Mag", "MicroT")):
        for name, more in ((f"Uncal{kind}", ["Drift" if kind == "Gyro" else "Bias"]), (kind, [])):
            axes = ",".join(f"{part}{axis}{unit}" for part in (name, *more) for axis in "XYZ")
            header += [f"# {name},utcTimeMillis,elapsedRealtimeNanos,{axes},CalibrationAccuracy", "# "]
    header += [
        "# Raw,utcTimeMillis,TimeNanos,LeapSecond,Svid,PseudorangeRateMetersPerSecond",
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"
        "BearingDegrees,UnixTimeMillis,SpeedAccuracyMps,BearingAccuracyDegrees,elapsedRealtimeNanos,"
        "VerticalAccuracyMeters,MockLocation,NumberOfUsedSignals,VerticalSpeedAccuracyMps",
        "# Status,UnixTimeMillis,SignalCount,Svid,AzimuthDegrees,ElevationDegrees,UsedInFix",
    ]
    times = d.fix[:, 0]
    spoken = [(t, f"NMEA,{line},{unix(d, [t], 1000)[0]}") for t, line in sentences(d)]
    write_rows(folder / "gnss_log_2025_06_15_15_06_40.nmea", [], spoken)
    write_rows(
        folder / "gnss_log_2025_06_15_15_06_40.txt",
        header,
        sensor("UncalAccel", d.imu[:, [0, 4, 5, 6]], 0, 0, 0, 3),
        sensor("UncalGyro", d.imu[:, :4], 0, 0, 0, 3),
        sensor("Mag", d.field * [1, 1e6, 1e6, 1e6], 3),
        fixes("GPS", 0.0),
        fixes("FLP", 1e-4),
        rows_of(
            times, same(times, "Raw"), unix(d, times, 1000), whole(times * 1e9), same(times, "", 7, -3.5)
        ),
        spoken * 8,
    )
    return folder


def flysight(folder, d, schema=2):
    """Its week and time of the week are on UTC. Before schema 2, its gyro's rates were too small."""
    top, boot = ["$FLYS,1", "$VAR,FIRMWARE_VER,v2024.05.25", *["$VAR,SCHEMA_VER,2"] * (schema == 2)], 59970.0
    times, ticks = d.imu[:, 0], np.arange(3.0, d.imu[-1, 0])
    week, tow = np.divmod(d.start + ticks - GPS_EPOCH, WEEK)
    rate = np.degrees(d.imu[:, 1:4]) / (1.0 if schema == 2 else 1.14688)
    declared = """$COL,BARO,time,pressure,temperature $UNIT,BARO,s,Pa,degC
        $COL,MAG,time,x,y,z,temperature $UNIT,MAG,s,gauss,gauss,gauss,degC
        $COL,IMU,time,wx,wy,wz,ax,ay,az,temperature $UNIT,IMU,s,deg/s,deg/s,deg/s,g,g,g,degC
        $COL,TIME,time,tow,week $UNIT,TIME,s,s, $COL,VBAT,time,voltage $UNIT,VBAT,s,volt $DATA"""
    write_rows(
        folder / "SENSOR.CSV",
        top + declared.split(),
        rows_of(times, same(times, "$IMU"), times + boot, rate, d.imu[:, 4:] / G, same(times, 25.6)),
        rows_of(ticks, same(ticks, "$TIME"), ticks + boot, tow, week),
        rows_of(ticks, same(ticks, "$BARO"), ticks + boot, 95000.0 + ticks, same(ticks, 25.6)),
    )
    times = d.fix[:, 0]
    declared = """$COL,GNSS,time,lat,lon,hMSL,velN,velE,velD,hAcc,vAcc,sAcc,numSV
        $UNIT,GNSS,,deg,deg,m,m/s,m/s,m/s,m,m,m/s, $DATA"""
    stamps = dated(d, times, "%Y-%m-%dT%H:%M:%S.%fZ")
    values = d.fix[:, 1:], d.velocity[:, 1:], same(times, *SIGMAS, 0.1, 12)
    write_rows(
        folder / "TRACK.CSV", top + declared.split(), rows_of(times, same(times, "$GNSS"), stamps, *values)
    )
    write_rows(folder / "EVENT.CSV", [*top, "$COL,EVNT,time,description", "$UNIT,EVNT,s,", "$DATA"])
    return folder


def rtklib(folder, d, is_ecef=False, has_weeks=False):
    times = d.fix[:, 0]
    week, tow = np.divmod(d.start + times + LEAP - GPS_EPOCH, WEEK)
    clock = (week, tow) if has_weeks else (dated(d, times + LEAP, "%Y/%m/%d %H:%M:%S.%f"),)
    place = np.column_stack(pymap3d.geodetic2ecef(*d.fix[:, 1:].T)) if is_ecef else d.fix[:, 1:]
    names = "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)"
    if is_ecef:
        names = "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m)"
    header = [
        "% program   : RTKPOST ver.2.4.3",
        "% obs start : 2025/06/15 15:06:58.0 GPST (week2371  54418.0s)",
        "% ref pos   : -35.000000000  149.000000000   600.0000",
        "%",
        "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,ns=# of satellites)",
        f"%  GPST          {names} age(s)  ratio",
    ]
    rest = same(times, 1, 14, 0.5, 0.5, 1.0, 0.1, -0.1, 0.1, 0.0, 9.9)
    write_rows(folder / "rover.pos", header, rows_of(times, *clock, place, rest, separator="   "))
    return beside_an_imu(folder, d)


def post_processor(folder, d, period=WEEK):
    header = [
        "Project:     Drive 7",
        "Program:     Version 8.90.2124",
        "Datum:       WGS84, (processing datum)",
    ]
    header += [
        "Master 1:    Name BASE, Status ENABLED",
        "   Position 35 00 00.0, 149 00 00.0, 600.000 m (WGS84)",
    ]
    header += ["   x=0.000, y=0.100, z=0.900 m (x-right, y-fwd, z-up)", "UTC Offset:  18 s", ""]
    header += [
        "  GPSTime  X-ECEF  Y-ECEF  Z-ECEF  VX-ECEF  Heading  Q",
        "  (sec)  (m)  (m)  (m)  (m/s)  (deg)",
    ]
    times, place = d.fix[:, 0], np.column_stack(pymap3d.geodetic2ecef(*d.fix[:, 1:].T))
    clock = (d.start + times + LEAP - GPS_EPOCH) % period
    rows = rows_of(times, clock, place, d.speed, d.course, same(times, 1), separator="  ")
    write_rows(folder / "export.txt", header, rows)
    return beside_an_imu(folder, d)


def phyphox(folder, d):
    def write(name, labels, *columns):
        write_csv(folder / f"{name}.csv", ",".join(f'"{x}"' for x in ("Time (s)", *labels)), *columns)

    times = d.imu[:, 0]
    write("Accelerometer", [f"Acceleration {x} (m/s^2)" for x in "xyz"], times, d.imu[:, 4:])
    write("Linear Acceleration", [f"Linear Acceleration {x} (m/s^2)" for x in "xyz"], times, d.imu[:, 1:4])
    write("Gyroscope", [f"Gyroscope {x} (rad/s)" for x in "xyz"], d.imu[:, :4])
    labels = "Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),Horizontal Accuracy (m)"
    write(
        "Location",
        [*labels.split(","), "Vertical Accuracy (°)"],
        d.fix,
        d.speed,
        d.course,
        same(d.fix, *SIGMAS),
    )
    ends = np.array([0.0, times[-1]])
    text = dated(d, ends + 7200, '"%Y-%m-%d %H:%M:%S.%f UTC+02:00"')
    header = '"event","experiment time","system time","system time text"'
    write_csv(folder / "meta/time.csv", header, ['"START"', '"PAUSE"'], ends, ends + d.start, text)
    write_csv(folder / "meta/device.csv", '"property","value"', ['"version"'], ['"1.1.16"'])
    return folder


def kitti(folder, d):
    """Every sample has a position of its own, so only the IMU is as the drive has it."""
    names = "lat lon alt roll pitch yaw vn ve vf vl vu ax ay az af al au wx wy wz wf wl wu"
    names += " pos_accuracy vel_accuracy navstat numsats posmode velmode orimode"
    oxts, times = folder / "oxts", d.imu[:, 0]
    write_rows(oxts / "dataformat.txt", [f"{x}:   in x, i.e. (m/s)" for x in names.split()])
    write_rows(oxts / "timestamps.txt", dated(d, times, "%Y-%m-%d %H:%M:%S.%f000"))
    write_rows(folder / "image_00/timestamps.txt", dated(d, times + 0.01, "%Y-%m-%d %H:%M:%S.%f000"))
    place, velocity = (np.nan_to_num(d.held(d.fix[:, 0], table[:, 1:])) for table in (d.fix, d.velocity))
    force, rate, zeros = d.imu[:, 4:], d.imu[:, 1:4], 0.0 * place
    motion = velocity[:, :2], zeros[:, :2], -velocity[:, 2], force, force * 0.9, rate, rate * 0.9
    rows = rows_of(times, place, zeros, *motion, same(times, 0.5, 0.1, 4, 10, 5, 5, 6), separator=" ")
    for index, (_, line) in enumerate(rows):
        write_rows(oxts / f"data/{index:010}.txt", [line])
    return folder


def ros_topics(d):
    """By topic: the times, and each field's values."""

    def vector(name, values):
        return {f"{name}.{axis}": values[:, k] for k, axis in enumerate("xyz")}

    def fix(off):
        variances = np.diag(np.square([SIGMAS[0], *SIGMAS])).ravel()
        fields = dict(zip(("latitude", "longitude", "altitude"), (d.fix[:, 1:] + off).T, strict=True))
        fields |= {f"position_covariance{k}": value for k, value in enumerate(variances)}
        return d.fix[:, 0], {"status.status": 0, "status.service": 1, **fields, "position_covariance_type": 2}

    rate, force, enu = d.imu[:, 1:4], d.imu[:, 4:], d.velocity[:, [2, 1, 3]] * [1, 1, -1]
    imu = (
        vector("orientation", rate) | vector("angular_velocity", rate) | vector("linear_acceleration", force)
    )
    estimate = vector("pose.pose.position", force) | vector("twist.twist.linear", rate)
    return {
        "/imu/data": (d.imu[:, 0], imu | {"angular_velocity_covariance0": 0.01}),
        "/gps/fix": fix(0.0),
        "/gps/filtered": fix(1e-4),
        "/gps/vel": (d.fix[:, 0], vector("twist.linear", enu) | vector("twist.angular", 0.0 * enu)),
        "/cmd_vel": (d.fix[:, 0], vector("linear", enu) | vector("angular", enu)),
        "/odometry/filtered": (d.imu[:, 0], estimate | vector("twist.twist.angular", rate)),
    }


def _arrivals(times):
    return times + 0.004 + np.random.default_rng(0).exponential(0.01, len(times)).round(4).clip(max=0.04)


def rostopic(folder, d):
    for topic, (times, fields) in ros_topics(d).items():
        names = ("header.seq", "header.stamp", "header.frame_id", *fields)
        start = (
            unix(d, _arrivals(times), 10**9),
            range(len(times)),
            unix(d, times, 10**9),
            same(times, "base"),
        )
        values = (np.broadcast_to(values, len(times)) for values in fields.values())
        header = ",".join(["%time", *(f"field.{name}" for name in names)])
        write_csv(folder / f"{topic[1:].replace('/', '_')}.csv", header, *start, *values)
    return folder


def _sparse(path, topics, start):
    """As PlotJuggler exports: a row for each message, and the columns in the order of their names."""
    names = sorted(name for _, fields in topics for name in fields)
    kinds = []
    for times, fields in topics:
        cells = np.full((len(times), len(names)), "", object)
        for name, values in fields.items():
            cells[:, names.index(name)] = [f"{x:.16g}" for x in np.broadcast_to(values, len(times))]
        kinds.append(rows_of(times, [f"{start + time:.6f}" for time in times], cells))
    return write_rows(path, [",".join(["__time", *names])], *kinds)


def plotjuggler(folder, d, others=3):
    """`others` is a number of further topics, each with a clock."""
    topics = ros_topics(d) | {
        f"/node{k}/state": (d.fix[:3, 0] + k / 100, {"level": k}) for k in range(others)
    }
    sparse = []
    for topic, (times, fields) in topics.items():
        seconds, nanoseconds = np.divmod(np.round(times * 1e9), 1e9)
        fields = {"header.stamp.sec": d.start + seconds, "header.stamp.nanosec": nanoseconds, **fields}
        paths = (f"{name[:-1]}[{name[-1]}]" if name[-1].isdigit() else name for name in fields)
        named = {
            f"{topic}/{path.replace('.', '/')}": x for path, x in zip(paths, fields.values(), strict=True)
        }
        sparse.append((_arrivals(times), named))
    return _sparse(folder / "export_1.csv", sparse, d.start)


def px4_topics(d, has_integers=False):
    times, force, rate = d.imu[:, 0], d.imu[:, 4:] * FLU, d.imu[:, 1:4] * FLU
    imu = {f"gyro_rad[{k}]": rate[:, k] for k in range(3)} | {"gyro_integral_dt": 4000}
    imu |= {f"accelerometer_m_s2[{k}]": force[:, k] for k in range(3)} | {
        "accelerometer_timestamp_relative": 0
    }
    _, latitude, longitude, height = d.fix.T
    gps = {"timestamp_sample": 0, "time_utc_usec": (d.fix[:, 0] + d.start) * 1e6, "latitude_deg": latitude}
    gps |= {"longitude_deg": longitude, "altitude_msl_m": height - GEOID, "altitude_ellipsoid_m": height}
    gps |= {"s_variance_m_s": 0.1, "eph": SIGMAS[0], "epv": SIGMAS[1], "vel_m_s": d.speed, "fix_type": 3}
    gps |= {f"vel_{axis}_m_s": d.velocity[:, k] for k, axis in enumerate("ned", 1)} | {"heading": np.nan}
    if has_integers:  # before 1.15
        gps = {name: values for name, values in gps.items() if "itude" not in name}
        gps |= {"lat": latitude * 1e7, "lon": longitude * 1e7, "alt": (height - GEOID) * 1e3}
        gps |= {"alt_ellipsoid": height * 1e3}
    return {
        "sensor_combined": (times, imu),
        "sensor_gyro": (times, dict(zip("xyz", rate.T + 0.1, strict=True))),
        "sensor_gps": (d.fix[:, 0], gps),
        "vehicle_gps_position": (d.fix[:, 0], gps),
        "vehicle_global_position": (d.fix[:, 0], {"lat": latitude + 1e-4, "lon": longitude, "alt": height}),
        "vehicle_local_position": (times, dict(zip(("ax", "ay", "az"), force.T, strict=True))),
    }


def ulog2csv(folder, d, others=3, has_integers=False):
    topics = px4_topics(d, has_integers) | {
        f"topic{k}": (d.imu[:, 0], dict.fromkeys("abcdefgh", 0.25)) for k in range(others)
    }
    for topic, (times, fields) in topics.items():
        values = ([f"{x:.16g}" for x in np.broadcast_to(values, len(times))] for values in fields.values())
        write_csv(
            folder / f"log_7_{topic}_0.csv",
            ",".join(["timestamp", *fields]),
            whole(times * 1e6 + 9e6),
            *values,
        )
    return folder


def plotjuggler_of_px4(folder, d):
    topics = [
        (times, {f"{topic}/{name.replace('[', '.0').rstrip(']')}": x for name, x in fields.items()})
        for topic, (times, fields) in px4_topics(d).items()
    ]
    return _sparse(folder / "flight_1.csv", topics, 9.0)


def vesc(folder, d):
    """It has no date. Until the first fix, the place is 0 and its time −1."""
    today, held = (d.start % 86400 + d.imu[:, 0]) * 1e3, d.held(d.fix[:, 0], np.c_[d.fix, d.speed])
    tick = np.nan_to_num((d.start % 86400 + held[:, 0] // 1) * 1e3, nan=-1.0)
    header = "ms_today;input_voltage;encoder_position;ms_today_setup;speed_meters_per_sec;ms_today_imu;roll;"
    header += "accX;accY;accZ;gyroX;gyroY;gyroZ;gnss_posTime;gnss_lat;gnss_lon;gnss_alt;gnss_gVel;gnss_vVel;"
    held = np.nan_to_num(held)
    imu = whole(today), same(today, 0.1), d.imu[:, 4:] / G, np.degrees(d.imu[:, 1:4])
    start = whole(today + 7), same(today, 50.4, 180), whole(today + 3), held[:, 4]
    rows = rows_of(today, *start, *imu, tick, held[:, 1:], same(today, 0, *SIGMAS, ""), separator=";")
    return write_rows(folder / "2025-06-15_15-06-40.csv", [f"{header}gnss_hAcc;gnss_vAcc;"], rows)
