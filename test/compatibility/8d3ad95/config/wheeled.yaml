# A robot on a flat floor: wheel odometry, a gyro and a localiser.
# Try it on `lg-estimator simulate wheeled`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf            # the others are in docs/filters.md
    model: planar          # x, y and yaw
    base_frame: base_link
    frequency: 50.0

    # map: publishes map -> odom, and leaves odom -> base_link to the wheel driver.
    # With no localiser, remove `fix`, set this to odom, and switch the driver's own TF off.
    world_frame: map

    sensors:
      wheels:
        type: odometry
        topic: /odom
        fuse: vx vy vyaw   # vy is zero on a differential drive, which is worth knowing
        # stddev: [0.05, 0.02, 0.05]   # if the driver leaves its covariance at zero

      imu:                 # optional; its mount comes from TF, and its bias is estimated
        type: imu
        topic: /imu
        fuse: vyaw

      fix:
        type: pose
        topic: /fix
        fuse: x y          # add yaw if the localiser measures it; otherwise driving reveals it
