"""Generates tf2_msgs/TFMessage into the running virtual environment: the ROS 2 wheels lack it."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

FILES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone, for lg_estimator's demo and tests.</description>
  <maintainer email="maintainers@lg-estimator.example">lg_estimator maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def repair_include_paths(prefix: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    local = f'INTERFACE_INCLUDE_DIRECTORIES "{sysconfig.get_path("include")};{np.get_include()}"'
    foreign = re.compile(r'INTERFACE_INCLUDE_DIRECTORIES "[^"]*/opt/python/[^"]*"')
    for path in (prefix / "share").rglob("*.cmake"):
        text, count = foreign.subn(lambda _: local, path.read_text())
        if count:
            path.write_text(text)


def main() -> None:
    prefix = Path(sys.prefix)
    repair_include_paths(prefix)
    environment = {**os.environ, "AMENT_PREFIX_PATH": str(prefix), "CMAKE_PREFIX_PATH": str(prefix)}
    with tempfile.TemporaryDirectory() as source:
        for name, text in FILES.items():
            path = Path(source, name)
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
    main()
