# A car: an IMU and GNSS. It needs no compass, since the heading is found on driving off.
# Try it on `lg-estimator simulate car`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf            # the others are in docs/filters.md
    model: inertial
    world_frame: map       # x east, y north, z up
    base_frame: base_link  # the middle of the rear axle, x forward
    frequency: 50.0
    nonholonomic: true     # it does not slide sideways, which holds the drift down in an outage

    # The origin of the map; by default the first fix.
    # datum: [63.4184, 10.4028, 85.0]

    sensors:
      imu:
        type: imu
        topic: /imu

      gnss:                # the antenna's lever arm comes from TF
        type: gnss
        topic: /fix
        # stddev: [1.5, 1.5, 3.0]    # if the receiver states no covariance

      # wheels:
      #   type: odometry
      #   topic: /odom
      #   fuse: vx
