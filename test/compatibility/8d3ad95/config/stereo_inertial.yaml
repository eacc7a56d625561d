# Stereo odometry, whose twist a second estimator fuses with an IMU. See docs/stereo-odometry.md.
# Try it on `lg-estimator simulate stereo`.
flow_node:
  ros__parameters:
    left: {image: /left/image/compressed, camera_info: /left/camera_info}
    right: {image: /right/image/compressed, camera_info: /right/camera_info}
    output: /flow

/visual/estimator_node:
  ros__parameters:
    filter: mef
    model: ego_motion
    frequency: 0.0         # or predictions between the frames would pass for measurements
    publish_tf: false      # the second estimator does
    order: 2               # the twist of order 1 lags while the robot accelerates
    sensors:
      flow: {type: flow, topic: /flow}

estimator_node:
  ros__parameters:
    filter: ekf
    model: inertial
    world_frame: odom
    sensors:
      imu: {type: imu, topic: /imu}
      camera: {type: odometry, topic: /visual/odometry/filtered, fuse: vx vy vz vroll vpitch vyaw}
