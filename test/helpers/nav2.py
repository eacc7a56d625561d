"""A file of the kind that Nav2's GPS tutorial has: a filter in odom, one in map, and navsat_transform_node."""

from copy import deepcopy

import yaml

from lg_estimator.settings.robot_localization.sensors import STATE

DATUM = (63.4184, 10.4028, 85.0)


def config(axes):
    return [axis in axes.split() for axis in STATE]


def dual_file(folder, in_map=None, **navsat):
    common = {"two_d_mode": True, "frequency": 10.0, "odom0": "odom", "odom0_config": config("vx vy vz vyaw")}
    common |= {"imu0": "imu", "imu0_config": config("yaw")}
    sections = {
        "ekf_odom": common | {"world_frame": "odom"},
        "ekf_map": common | {"world_frame": "map", "odom1": "odometry/gps", "odom1_config": config("x y")},
        "navsat_transform": {"delay": 3.0, "zero_altitude": True, "broadcast_utm_transform": True} | navsat,
    }
    sections["ekf_map"] |= in_map or {}
    content = {name: {"ros__parameters": deepcopy(own)} for name, own in sections.items()}
    (folder / "dual.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "dual.yaml"
