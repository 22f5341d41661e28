from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "synchronous_ins_ros"
SOURCE = Path(__file__).resolve().parent  # colcon may run this file through a link
MANIFEST = ElementTree.parse(SOURCE / "package.xml")
(MAINTAINER,) = MANIFEST.findall("maintainer")


def files(pattern: str) -> list[str]:
    return sorted(str(path) for path in Path().glob(pattern))


def requirements(name: str) -> list[str]:
    lines = (SOURCE / "requirements" / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MAINTAINER.text,
    maintainer_email=MAINTAINER.get("email"),
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: ["py.typed", "ros/interfaces.cmake", "offline/report/page.*", "navigation/frames/wmm/*"]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", files("launch/*.launch.py")),
        (f"share/{NAME}/config", files("config/*.yaml") + files("config/*.rviz")),
    ],
    install_requires=[
        "matplotlib",
        "numpy>=1.21",
        # Ubuntu 22.04's transforms3d needs np.float, so no other library may bring a numpy without it.
        'numpy<1.24; python_version < "3.11"',
        "pandas",
        "plotly>=5.24",
        "pymap3d",
        "pyproj>=3.4",
        "pyyaml",
        "rich",
        "rosbags>=0.11.9",
        "transforms3d",
        # For text logs.
        "pynmeagps>=1.2.1",
        "python-dateutil",
        "webencodings",
    ],
    extras_require={
        "ardupilot": ["pymavlink"],
        "px4": ['pyulog>=1.0.1; python_version >= "3.11"', 'pyulog==1.0.1; python_version < "3.11"'],
        "tune": ["scipy"],
        "ros": requirements("kilted"),
        "ros-jazzy": requirements("jazzy"),
        "test": ["pygeomag>=1.1", "pytest", "scipy"],
        "dev": [
            "evo",
            "import-linter",
            "mypy",
            "playwright",
            "pyogrio",
            "pytest-xdist",
            "ruff",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"ins_node = {NAME}.cli.ros_programs:node",
            f"ins_player = {NAME}.cli.ros_programs:player",
            f"synchronous-ins = {NAME}.cli.main:main",
        ]
    },
)
