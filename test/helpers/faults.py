"""Seeded, arbitrary damage to a stream of messages."""

from copy import deepcopy

import numpy as np

from lg_estimator.fusion.reading import SECOND

NUMBERS = [0.0, -1.0, np.nan, np.inf, -np.inf, 1e-300, 1e-12, 0.5, 30.0, -300.0, 1e6, 9e7, 1e12, 1.7e308, -1.7e308]
FRAMES = ["", "/", "base_link", "/map", "odom", "nowhere", "imu_link", "=<b>\n"]
SHIFTS = [0.0, 1e-9, -1e-3, 0.4, -0.4, -3.0, 3.0, 100.0, -1e9, 4e8]


def leaves(message):
    """Each number, array and name, as its owner and its field."""
    for name, value in vars(message).items():
        if isinstance(value, float | str | np.ndarray) and name != "__msgtype__":
            yield message, name
        elif name != "stamp":
            for part in value if isinstance(value, list) else [value]:
                if hasattr(part, "__dict__"):
                    yield from leaves(part)


def spoil(message, random):
    if hasattr(message, "header") and random.random() < 0.25:
        stamp = message.header.stamp
        moved = stamp.sec * SECOND + stamp.nanosec + int(random.choice(SHIFTS) * SECOND)
        moved = min(moved, (2**31 - 1) * SECOND)  # the latest that a message can hold
        stamp.sec, stamp.nanosec = divmod(moved * (random.random() > 0.1), SECOND)
        return
    if not (fields := list(leaves(message))):
        return
    owner, name = fields[random.integers(len(fields))]
    value = getattr(owner, name)
    if isinstance(value, str):
        setattr(owner, name, str(random.choice(FRAMES)))
    elif isinstance(value, float):
        setattr(owner, name, float(random.choice(NUMBERS)))
    elif len(value):
        value = value.copy()
        numbers = value.view("<f4") if value.dtype == np.uint8 and len(value) % 4 == 0 else value
        with np.errstate(all="ignore"):
            numbers[random.random(len(numbers)) < random.choice([0.03, 0.3, 1.0])] = random.choice(NUMBERS)
        setattr(owner, name, value[: -int(value.dtype == np.uint8 and random.random() < 0.1) or None])


def damaged(emissions, share, seed, spared=("/tf_static",)):
    """That share of the messages is spoilt in up to three ways, lost, repeated or held back."""
    random, held = np.random.default_rng(seed), []
    for emission in emissions:
        if emission.topic in spared or random.random() > share:
            yield emission
        elif (fate := random.random()) < 0.7:
            emission = deepcopy(emission)
            for _ in range(random.integers(1, 4)):
                spoil(emission.message, random)
            yield emission
        elif fate < 0.8:
            yield from (emission, emission)
        elif fate < 0.9:
            held.append(emission)
        if held and random.random() < 0.05:
            yield held.pop(0)._replace(arrival=emission.arrival)
