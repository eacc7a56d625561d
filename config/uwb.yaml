# An indoor robot: its wheels' joints, and ranges to UWB anchors.
# Try it on `lg-estimator simulate uwb`. Every parameter is in docs/parameters.md.
/**:
  ros__parameters:
    filter: ekf
    model: planar
    world_frame: map       # the frame of the anchors
    base_frame: base_link

    sensors:
      wheels:
        type: wheels
        topic: /joint_states
        drive: differential
        radius: 0.08       # m; this and the track are refined while it drives
        track: 0.4

      radio:               # each message's frame names its anchor, which TF places in the map
        type: beacons
        topic: /ranges
        child_frame: tag
        # names: [anchor_a, anchor_b]                   # for anchors that are not in TF
        # positions: [0.0, 0.0, 2.5, 18.0, 0.0, 2.5]
