"""wire_line_node, which measures a crane's wire with two cameras; its simulation; and `calibrate`."""
