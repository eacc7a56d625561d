"""Generates the ROS 2 interfaces that the wheels lack into the running virtual environment.

The nodes need tf2_msgs. The others are optional, and the tests use them.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

# The fields of each interface, by package. A package comes after those that it uses.
PACKAGES = {
    "tf2_msgs": {"msg/TFMessage.msg": ["geometry_msgs/TransformStamped[] transforms"]},
    "bond": {
        "msg/Status.msg": [
            "std_msgs/Header header",
            "string id",
            "string instance_id",
            "bool active",
            "float32 heartbeat_timeout",
            "float32 heartbeat_period",
        ]
    },
    "geographic_msgs": {
        "msg/GeoPoint.msg": ["float64 latitude", "float64 longitude", "float64 altitude"],
        "msg/GeoPose.msg": ["GeoPoint position", "geometry_msgs/Quaternion orientation"],
    },
    "robot_localization": {
        "srv/FromLL.srv": ["geographic_msgs/GeoPoint ll_point", "---", "geometry_msgs/Point map_point"],
        "srv/FromLLArray.srv": ["geographic_msgs/GeoPoint[] ll_points", "---", "geometry_msgs/Point[] map_points"],
        "srv/SetDatum.srv": ["geographic_msgs/GeoPose geo_pose", "---"],
        "srv/SetPose.srv": ["geometry_msgs/PoseWithCovarianceStamped pose", "---"],
        "srv/SetUTMZone.srv": ["string utm_zone", "---"],
        "srv/ToLL.srv": ["geometry_msgs/Point map_point", "---", "geographic_msgs/GeoPoint ll_point"],
        "srv/ToggleFilterProcessing.srv": ["bool on", "---", "bool status"],
    },
}
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Some interfaces alone, for lg_estimator's demo and tests.</description>
  <maintainer email="maintainers@lg-estimator.example">lg_estimator maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  {depends}
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
GENERATORS = (
    "rosidl_generator_c rosidl_typesupport_fastrtps_c rosidl_typesupport_c rosidl_generator_py"  # rclpy's needs
)
BUILD = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_cmake {generators} {used})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {paths} DEPENDENCIES {used})
ament_package()
"""


def repair_include_paths(prefix: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    local = f'INTERFACE_INCLUDE_DIRECTORIES "{sysconfig.get_path("include")};{np.get_include()}"'
    foreign = re.compile(r'INTERFACE_INCLUDE_DIRECTORIES "[^"]*/opt/python/[^"]*"')
    for path in (prefix / "share").rglob("*.cmake"):
        text, count = foreign.subn(lambda _: local, path.read_text())
        if count:
            path.write_text(text)


def files_of(name: str) -> dict[str, str]:
    interfaces = {path: "\n".join(fields) + "\n" for path, fields in PACKAGES[name].items()}
    used = sorted(set(re.findall(r"(\w+)/", "".join(interfaces.values()))))
    return interfaces | {
        "package.xml": MANIFEST.format(name=name, depends="".join(f"<depend>{other}</depend>" for other in used)),
        "CMakeLists.txt": BUILD.format(
            name=name, generators=GENERATORS, used=" ".join(used), paths=" ".join(interfaces)
        ),
    }


def generate(name: str, prefix: Path) -> None:
    environment = {**os.environ, "AMENT_PREFIX_PATH": str(prefix), "CMAKE_PREFIX_PATH": str(prefix)}
    with tempfile.TemporaryDirectory() as source:
        for relative, text in files_of(name).items():
            path = Path(source, relative)
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
        for arguments in (
            ["-S", ".", "-B", "build", "-DBUILD_TESTING=OFF", *options],
            ["--build", "build", "--parallel", "2"],
            ["--install", "build"],
        ):
            subprocess.run(["cmake", *arguments], cwd=source, env=environment, check=True)


if __name__ == "__main__":
    repair_include_paths(Path(sys.prefix))
    for package in PACKAGES:
        generate(package, Path(sys.prefix))
