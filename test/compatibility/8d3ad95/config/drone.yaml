# A drone: an IMU, and poses from motion capture or visual SLAM.
# Try it on `lg-estimator simulate drone`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf            # the others are in docs/filters.md
    model: inertial        # the IMU drives it, and its biases are estimated
    world_frame: map       # z must point up
    base_frame: base_link
    frequency: 100.0
    history: 2.0           # seconds that a pose may be late

    sensors:
      imu:                 # raw readings, gravity included; its mount comes from TF
        type: imu
        topic: /imu

      fix:
        type: pose
        topic: /fix
        fuse: x y z roll pitch yaw   # x y z alone works too
        # child_frame: camera_link   # if it is not the base that is located
        # time_offset: -0.03         # if the stamps are 30 ms later than the moment measured
