"""Which measurements and sensors to believe, and what to do when the estimate is the one that is wrong."""
