"""The baselines of live.py: nodes that do nothing but take messages with a callback each, and publish.

`empty` publishes at 50 Hz, and `republisher` answers every message. At SIGINT each prints, as JSON, how many
messages it took on each topic in each second of their stamps.
"""

import json
import sys
from collections import Counter

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu

if __name__ == "__main__":
    rclpy.init()
    node, output = rclpy.create_node("bare_node"), Odometry()
    publisher, answers = node.create_publisher(Odometry, "odometry/filtered", 100), sys.argv[1] == "republisher"
    taken = {Imu: Counter[int](), Odometry: Counter[int]()}

    def take(message: Imu | Odometry) -> None:
        output.header.stamp = stamp = message.header.stamp
        taken[type(message)][stamp.sec] += 1
        if answers:
            publisher.publish(output)

    node.create_subscription(Imu, "imu", take, qos_profile_sensor_data)
    node.create_subscription(Odometry, "odom", take, qos_profile_sensor_data)
    if not answers:
        node.create_timer(0.02, lambda: publisher.publish(output))
    try:
        rclpy.spin(node)
    finally:
        print(json.dumps({"/imu": taken[Imu], "/odom": taken[Odometry]}), flush=True)
