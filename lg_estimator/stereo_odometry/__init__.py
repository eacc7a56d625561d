"""flow_node, which tracks points with their depth, and its simulation."""
