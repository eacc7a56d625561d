import numpy as np
from lg_estimator.library import estimate

# Around a circle of 5 m at 1 m/s: noisy wheel speeds at 20 Hz, and fixes at 2 Hz.
random, t = np.random.default_rng(0), np.arange(0, 20, 0.05)
wheels = np.column_stack([t, random.normal([1.0, 0.0, 0.2], 0.02, (len(t), 3))])
fixes = np.column_stack([t, random.normal(5 * np.column_stack([np.cos(t / 5), np.sin(t / 5)]), 0.1)])[::10]

found = estimate(
    model="planar",
    frequency=10,
    sensors={
        "wheels": {"type": "twist", "fuse": "vx vy vyaw", "stddev": 0.02, "data": wheels},
        "fix": {"type": "point", "fuse": "x y", "stddev": 0.1, "data": fixes},
    },
)
radii = np.linalg.norm(found.positions[found.times > 5], axis=1)
assert np.abs(radii - 5).max() < 0.15

from lg_estimator.library import estimate_bag

found = estimate_bag("wheeled/bag", "wheeled/params.yaml", filter="iekf_left", sensors={"fix": {"stddev": 0.2}})
assert found.used["fix"] > 0
