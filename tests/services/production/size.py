import os

# The long forms: a fault run of 240 files with the default lease, and more fuzzing.
LONG = bool(os.environ.get("ROLANDIC_TEST_LONG"))
