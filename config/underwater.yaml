# An underwater vehicle: an IMU, a compass, a Doppler log and a depth gauge.
# Try it on `lg-estimator simulate underwater`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf
    model: inertial
    world_frame: odom      # x east and y north from the start; z is 0 at the surface
    base_frame: base_link

    sensors:
      imu: {type: imu, topic: /imu}
      compass: {type: magnetometer, topic: /mag}

      dvl:                 # most send forward, right, down, so TF must have their frame upside down
        type: twist
        topic: /dvl
        fuse: vx vy vz

      depth:
        type: pressure
        topic: /pressure
        medium: water
        density: 1025.0    # 997 in a lake
