"""What the recordings have to reach."""

# Position in metres and attitude in degrees, at most.
TARGETS = {
    "drive_rtk": (3.5, None),
    "flight_leica": (0.030, None),
    "flight_late": (0.060, 0.5),
    "flight_position": (0.095, 2.0),
    "wifibot2": (0.052, 4.5),
    "wifibot3": (0.058, 4.0),
    "woods": (0.028, 1.4),
    "attitude_fast": (None, 5.3),
    "attitude_magnet": (None, 3.3),
    "highway": (1.2, None),
    "visual_odometry": (0.22, None),
    "highway_doppler": (1.05, None),
    "plaza2": (0.42, None),
    "labyrinth": (0.085, None),
    "rl_differential": (0.3, 1.0),
}
