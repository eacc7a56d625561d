"""State estimation on Lie groups for ROS 2. docs/architecture.md says what is public."""
