import os

# The long form of the fault run: 240 files, and the default lease.
LONG = bool(os.environ.get("ROLANDIC_TEST_LONG"))
