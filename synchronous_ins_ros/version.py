"""The version that package.xml gave at installation."""

from importlib import metadata


def version() -> str:
    try:
        return metadata.version("synchronous_ins_ros")
    except metadata.PackageNotFoundError:
        return "unknown (not installed)"
