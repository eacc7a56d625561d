# A crane's load, from two calibrated cameras that look at its wire. See docs/crane.md.
# TF must connect crane_tip to both cameras' optical frames.
wire_line_node:
  ros__parameters:
    left: {image: /left/image/compressed, camera_info: /left/camera_info}
    right: {image: /right/image/compressed, camera_info: /right/camera_info}
    pivot_frame: crane_tip
    output: /wire/line

estimator_node:
  ros__parameters:
    filter: ekf
    model: pendulum
    length: 1.3            # m, from the pivot to the load's centre of mass
    estimate_length: true  # take that as a guess
    world_frame: crane_tip
    base_frame: load
    sensors:
      wire: {type: wire_line, topic: /wire/line}
      # winch: {type: hoist, topic: /joint_states, joint: hoist}
      # trolley: {type: pivot, topic: /trolley/odom}
