"""The largest inputs that are accepted: well above real use, and checked before allocating."""

CELLS = 64
USERS_PER_CELL = 2_000
SUBCARRIERS = 65_536
GAINS = 250_000_000  # stations × users × subcarriers
SLOTS = 10_000_000  # and as many periodic updates
STUDY_POINTS = 20_000
STUDY_RUNS = 10_000_000
SECONDS = 1e6
