# A drone outdoors: an IMU, GNSS, a barometer and a lidar that looks down.
# Try it on `lg-estimator simulate outdoor_drone`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf
    model: inertial
    world_frame: map
    base_frame: base_link
    datum: [63.4184, 10.4028, 85.0]   # remove it to count from the first fix

    sensors:
      imu: {type: imu, topic: /imu}
      gnss: {type: gnss, topic: /fix}
      # doppler: {type: gnss_velocity, topic: /vel, fuse: vx vy vz}

      barometer:
        type: pressure
        topic: /pressure
        # pressure_scale: 100.0       # if it sends hPa

      lidar:                          # the x axis of its frame is the beam
        type: altimeter
        topic: /range
        # roughness: 0.001            # over a floor
