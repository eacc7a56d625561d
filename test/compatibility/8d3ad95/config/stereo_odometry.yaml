# A robot's motion from a calibrated stereo camera alone. See docs/stereo-odometry.md.
# Try it on `lg-estimator simulate stereo`. TF must connect base_link to the left camera's optical frame.
flow_node:
  ros__parameters:
    left: {image: /left/image/compressed, camera_info: /left/camera_info}
    right: {image: /right/image/compressed, camera_info: /right/camera_info}
    # depth: /camera/aligned_depth_to_color/image_raw   # in place of `right`
    output: /flow

estimator_node:
  ros__parameters:
    filter: mef
    model: ego_motion
    world_frame: odom
    base_frame: base_link
    frequency: 0.0         # an estimate for every frame
    sensors:
      flow: {type: flow, topic: /flow}
