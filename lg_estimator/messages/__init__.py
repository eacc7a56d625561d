"""ROS messages as fields and as bytes, and the frame tree. rclpy's and rosbags' messages have the same fields."""
