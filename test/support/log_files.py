"""Writes small logs in each format, straight from the format's definition."""

import math
import struct
import zlib
from itertools import groupby

import lz4.frame
import pytest
from rosbags import rosbag1, rosbag2

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Pressure, Velocity
from synchronous_ins_ros.offline.readers.compression import zstd
from synchronous_ins_ros.offline.typestore import make, ros1_types, ros2_types

BOOT = 20_000_000  # µs on the autopilot's clock at the first reading
_DATAFLASH = {"Q": ("Q", 1), "I": ("I", 1), "H": ("H", 1), "B": ("B", 1), "h": ("h", 1), "f": ("f", 1)}
_DATAFLASH |= {"L": ("i", 1e7), "e": ("i", 100), "c": ("h", 100), "C": ("H", 100)}


def _epochs(readings):
    """Microseconds since boot, and that instant's readings by type."""
    first = readings[0].stamp
    for stamp, group in groupby(readings, key=lambda reading: reading.stamp):
        yield BOOT + (stamp - first) // 1000, stamp, {type(reading): reading for reading in group}


def ardupilot_messages(readings, is_old):
    """Name, format characters, and fields."""
    for time, stamp, now in _epochs(readings):
        head, clock = ("I", {"TimeMS": time // 1000}) if is_old else ("QB", {"TimeUS": time, "I": 0})
        if fix := now.get(Fix):
            north, east, down = now[Velocity].velocity
            week, milliseconds = divmod(stamp // 10**6 - (315_964_800 - 18) * 1000, 604_800_000)
            rest = {
                "Lat": fix.latitude,
                "Lng": fix.longitude,
                "Alt": fix.altitude,
                "Spd": math.hypot(north, east),
            }
            rest |= {"GCrs": math.degrees(math.atan2(east, north)) % 360, "VZ": down}
            if is_old:
                yield (
                    "GPS",
                    "BIHLLeeefI",
                    {"Status": 3, "TimeMS": milliseconds, "Week": week, **rest, "T": time // 1000},
                )
            else:
                yield "GPS", "QBBIHLLefff", {**clock, "Status": 3, "GMS": milliseconds, "GWk": week, **rest}
                yield "GPA", "QBCCC", {**clock, "HAcc": 0.5, "VAcc": 1.0, "SAcc": 0.05}
        if field := now.get(MagneticField):
            yield (
                "MAG",
                head + "hhh",
                {**clock, **{f"Mag{a}": x * 1e7 for a, x in zip("XYZ", field.field, strict=True)}},
            )
        if pressure := now.get(Pressure):
            yield "BARO", head + "f", {**clock, "Press": pressure.pressure}
        if imu := now.get(Imu):
            values = dict(
                zip(
                    ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
                    imu.angular_rate + imu.specific_force,
                    strict=True,
                )
            )
            yield "IMU", head + "ffffff", {**clock, **values}
            second = dict.fromkeys(values, 9.0)
            yield (
                ("IMU2", "Iffffff", {**clock, **second})
                if is_old
                else ("IMU", "QBffffff", {**clock, "I": 1, **second})
            )
        if fix:
            when = dict(list(clock.items())[:1])
            yield "ATT", head[0] + "ccC", {**when, "Roll": 1.0, "Pitch": -2.0, "Yaw": 350.0}
            yield "EKF1" if is_old else "XKF1", head[0] + "fff", {**when, "VN": 1.0, "VE": 2.0, "VD": 3.0}


def with_two_receivers(messages, in_use, is_named):
    """The second is 100 m higher and has four times the σ. `in_use` maps seconds to an instance."""
    for name, characters, fields in messages:
        if name not in ("GPS", "GPA"):
            yield name, characters, fields
            continue
        for instance in (0, 1):
            own, layout = {**fields, "I": instance}, characters
            if name == "GPS":
                own |= {
                    "Alt": own["Alt"] + 100 * instance,
                    "U": in_use((own["TimeUS"] - BOOT) / 1e6) == instance,
                }
                layout += "B"
            else:
                own["HAcc"] *= 1 + 3 * instance
            if is_named:
                del own["I"]
                layout = layout[0] + layout[2:]
            yield name + "2" * (is_named and instance), layout, own


def write_ardupilot(path, readings, is_old=False, is_text=False, change=iter):
    pytest.importorskip("pymavlink", reason="the ardupilot extra is not installed")
    ids, chunks = {}, []

    def define(number, name, length, characters, columns):
        if is_text:
            chunks.append(f"FMT, {number}, {length}, {name}, {characters}, {columns}\r\n".encode())
        else:
            chunks.append(
                b"\xa3\x95\x80"
                + struct.pack("<BB4s16s64s", number, length, *map(str.encode, (name, characters, columns)))
            )

    define(128, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")
    for name, characters, fields in change(ardupilot_messages(readings, is_old)):
        layout = "<" + "".join(_DATAFLASH[c][0] for c in characters)
        if name not in ids:
            ids[name] = 129 + len(ids)
            define(ids[name], name, 3 + struct.calcsize(layout), characters, ",".join(fields))
        pairs = list(zip(characters, fields.values(), strict=True))
        if is_text:
            chunks.append(
                f"{name}, {', '.join(str(round(v) if c in 'QIHBh' else v) for c, v in pairs)}\r\n".encode()
            )
        else:
            raw = [v if c == "f" else round(v * _DATAFLASH[c][1]) for c, v in pairs]
            chunks.append(b"\xa3\x95" + bytes([ids[name]]) + struct.pack(layout, *raw))
    path.write_bytes(b"".join(chunks))
    return path


def px4_messages(readings, is_old, boot=BOOT, fix_type=3):
    """Topic, and fields as (type, name, value)."""
    field, height = ((0.0, 0.0, 0.0), None), (0.0, None)
    for time, stamp, now in _epochs(readings):
        time += boot - BOOT
        when = [("uint64_t", "timestamp", time)]
        if fix := now.get(Fix):
            if is_old:
                place = zip(
                    ("lat", "lon", "alt"),
                    (fix.latitude * 1e7, fix.longitude * 1e7, fix.altitude * 1e3),
                    strict=True,
                )
                place = [("int32_t", name, round(value)) for name, value in place]
            else:
                place = [
                    ("double", *pair)
                    for pair in zip(
                        ("latitude_deg", "longitude_deg", "altitude_msl_m"), fix[1:4], strict=True
                    )
                ]
            floats = {"eph": 0.5, "epv": 1.0, "s_variance_m_s": 0.05}
            floats |= {f"vel_{axis}_m_s": v for axis, v in zip("ned", now[Velocity].velocity, strict=True)}
            flags = [
                ("uint64_t", "time_utc_usec", stamp // 1000),
                ("uint8_t", "fix_type", fix_type),
                ("bool", "vel_ned_valid", True),
            ]
            yield "vehicle_gps_position", when + place + [("float", *pair) for pair in floats.items()] + flags
            yield "vehicle_attitude", [*when, ("float[4]", "q", (math.cos(0.5), 0.0, 0.0, math.sin(0.5)))]
        if MagneticField in now:
            field = [x * 1e4 for x in now[MagneticField].field], time
            if not is_old:
                yield "vehicle_magnetometer", [*when, ("float[3]", "magnetometer_ga", field[0])]
        if Pressure in now:
            height = 44330.8 * (1.0 - (now[Pressure].pressure / 101325.0) ** 0.190263), time
            if not is_old:
                yield "vehicle_air_data", [*when, ("float", "baro_pressure_pa", now[Pressure].pressure)]
        if imu := now.get(Imu):
            fields = [
                *when,
                ("float[3]", "gyro_rad", imu.angular_rate),
                ("float[3]", "accelerometer_m_s2", imu.specific_force),
            ]
            extra = [
                ("int32_t", "magnetometer_timestamp_relative", field[1] - time),
                ("float[3]", "magnetometer_ga", field[0]),
                ("int32_t", "baro_timestamp_relative", height[1] - time if height[1] else 0x7FFFFFFF),
                ("float", "baro_alt_meter", height[0]),
            ]
            yield "sensor_combined", fields + extra * is_old


def as_gnss(messages, topic):
    """The fixes under the names of PX4's main branch."""
    names = {"latitude_deg": "latitude", "longitude_deg": "longitude", "altitude_msl_m": "altitude_msl"}
    names |= {f"vel_{axis[0]}_m_s": f"vel_{axis}" for axis in ("north", "east", "down")}
    names["s_variance_m_s"] = "speed_accuracy"
    for old, fields in messages:
        if old != "vehicle_gps_position":
            yield old, fields
            continue
        report = [(kind, names.get(name, name), value) for kind, name, value in fields]
        if topic == "vehicle_gnss":  # beside a receiver that was not chosen
            yield topic, [fields[0], ("sensor_gnss", "receiver", report)]
            report = [(kind, name, 0.0 if name == "latitude" else value) for kind, name, value in report]
        yield "sensor_gnss", report


def write_px4(path, readings, is_old=False, change=iter, parameters=(), **options):
    pytest.importorskip("pyulog", reason="the px4 extra is not installed")
    codes = {
        "uint64_t": "Q",
        "int32_t": "i",
        "uint8_t": "B",
        "bool": "?",
        "float": "f",
        "double": "d",
        "float[3]": "3f",
        "float[4]": "4f",
    }

    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    def packed(kind, value):
        if kind not in codes:
            return b"".join(packed(inner, item) for inner, _, item in value)
        return struct.pack("<" + codes[kind], *(value if "[" in kind else [value]))

    def parameter(name, value):
        key = f"float {name}".encode()
        return record(b"P", bytes([len(key)]) + key + struct.pack("<f", value))

    ids, formats, data = {}, [parameter(*pair) for pair in parameters], []
    for topic, fields in change(px4_messages(readings, is_old, **options)):
        if topic == "parameter":
            data.append(parameter(*fields))
            continue
        if topic not in ids:
            ids[topic] = len(ids)
            formats.append(
                record(b"F", f"{topic}:{''.join(f'{kind} {name};' for kind, name, _ in fields)}".encode())
            )
            data.append(record(b"A", struct.pack("<BH", 0, ids[topic]) + topic.encode()))
        body = packed(topic, fields)
        data.append(record(b"D", struct.pack("<H", ids[topic]) + body))
    path.write_bytes(b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 0) + b"".join(formats + data))
    return path


def serialised(readings, names=None):
    for reading in readings:
        channel = CHANNEL_OF[type(reading)]
        kind, topics = channel.message_types[0], (names or {}).get(channel.topic, [f"/{channel.topic}"])
        for topic in topics:
            yield topic, kind, reading.stamp, ros2_types().serialize_cdr(channel.write(reading, make), kind)


def write_ros2(path, messages, storage="SQLITE3", compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, kind, time, data in messages:
            if topic not in connections:
                known = (
                    {"typestore": ros2_types()}
                    if kind in ros2_types().types
                    else {"msgdef": "bool x", "rihs01": "RIHS01_" + "0" * 64}
                )
                connections[topic] = writer.add_connection(topic, kind, **known)
            writer.write(connections[topic], time, data)
    return path


def write_mcap(
    path, messages, compression="", is_indexed=True, has_checksums=False, chunk_size=40, encoding="cdr"
):
    """In the layouts that rosbags cannot write. A `compression` of None makes no chunks."""

    def record(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    def sized(data):
        return struct.pack("<I", len(data)) + data

    def pairs(mapping):
        return sized(b"".join(struct.pack("<HQ", *pair) for pair in mapping.items()))

    messages, ids, counts, definitions, index = list(messages), {}, {}, b"", []
    data = b"\x89MCAP0\r\n" + record(1, sized(b"ros2") + sized(b""))
    for start in range(0, len(messages), chunk_size):
        records, entries, batch = b"", {}, messages[start : start + chunk_size]
        for topic, kind, time, payload in batch:
            if topic not in ids:
                n = ids[topic] = len(ids) + 1
                language = {"cdr": b"ros2msg", "ros1": b"ros1msg", "json": b"jsonschema"}[encoding]
                new = record(3, struct.pack("<H", n) + sized(kind.encode()) + sized(language) + sized(b""))
                new += record(
                    4,
                    struct.pack("<HH", n, n) + sized(topic.encode()) + sized(encoding.encode()) + sized(b""),
                )
                records, definitions = records + new, definitions + new
            n = ids[topic]
            counts[n] = counts.get(n, 0) + 1
            entries[n] = entries.get(n, b"") + struct.pack("<QQ", time, len(records))
            records += record(5, struct.pack("<HIQQ", n, 0, time, time) + bytes(payload))
        if compression is None:
            data += records
            continue
        packed = {"": bytes, "lz4": lz4.frame.compress, "zstd": zstd.compress}[compression](records)
        times = struct.pack("<QQ", min(m[2] for m in batch), max(m[2] for m in batch))
        name, checksum = sized(compression.encode()), zlib.crc32(records) * has_checksums
        head = times + struct.pack("<QI", len(records), checksum) + name + struct.pack("<Q", len(packed))
        chunk, offset, offsets = record(6, head + packed), len(data), {}
        data += chunk
        for n, entry in entries.items():
            offsets[n] = len(data)
            data += record(7, struct.pack("<H", n) + sized(entry))
        place = struct.pack("<QQ", offset, len(chunk)) + pairs(offsets)
        sizes = struct.pack("<Q", len(data) - offset - len(chunk)) + name
        index.append(record(8, times + place + sizes + struct.pack("<QQ", len(packed), len(records))))
    data += record(15, bytes(4))
    totals = (len(messages), len(ids), len(ids), 0, 0, len(index), messages[0][2], messages[-1][2])
    summary = definitions + b"".join(index) + record(11, struct.pack("<QHIIIIQQ", *totals) + pairs(counts))
    end = summary * is_indexed + struct.pack("<BQQQ", 2, 20, len(data) * is_indexed, 0)
    path.write_bytes(data + end + struct.pack("<I", zlib.crc32(end) * has_checksums) + data[:8])
    return path


def write_ros1(path, messages, compression=None):
    """Its embedded definitions are incomplete, as some old recorders left them."""
    connections = {}
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        writer.chunk_threshold = 20_000
        for topic, kind, time, data in messages:
            if topic not in connections:
                digest = ros1_types().generate_msgdef(kind)[1]
                connections[topic] = writer.add_connection(
                    topic, kind, msgdef="Header header\n", md5sum=digest
                )
            writer.write(connections[topic], time, ros2_types().cdr_to_ros1(data, kind))
    return path
