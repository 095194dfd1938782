"""Random numbers that depend only on a seed and a name, so that any stretch of time can be simulated on its own."""

import math
import random


class Wander:
    """A first-order autoregressive series with a step a day, unit variance, and straight lines between the days."""

    def __init__(self, seed: str, lag_one: float) -> None:
        self._random = random.Random(seed)
        self._lag_one = lag_one
        self._days = [self._random.gauss()]

    def at(self, day: float) -> float:
        whole, part = int(day), day % 1
        while len(self._days) < whole + 2:
            self._days.append(self._lag_one * self._days[-1] + self._random.gauss(0, math.sqrt(1 - self._lag_one**2)))
        return self._days[whole] * (1 - part) + self._days[whole + 1] * part
