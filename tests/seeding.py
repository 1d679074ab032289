"""How many seeds a survey takes. `SYMKIN_SEEDS=10 pytest` draws ten times as many."""

import os

ROUNDS = int(os.environ.get("SYMKIN_SEEDS", "1"))


def seeds(count):
    return range(count * ROUNDS)
