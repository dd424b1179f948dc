"""The largest input that is accepted. Each limit is tested before memory is spent on what lies past it."""

MAX_ROBOTS = 500
MAX_TASKS = 2_000
MAX_STATIONS = 4_000
MAX_MAP_PIXELS = 64_000_000
MAX_YAML_BYTES = 8_000_000
MAX_PLAN_BYTES = 256_000_000
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 1_000_000  # an alias counts as all that it stands for
MAX_MAGNITUDE = 1e7  # of any number: metres or seconds
MAX_SPAN = 100_000.0  # metres between any two starts, ends and stations
LARGEST_LIKELY_SITE = 1_000.0  # metres; a larger one gets a warning about units
