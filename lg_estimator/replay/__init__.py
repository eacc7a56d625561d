"""Runs a parameter file on a bag, without ROS."""
