import os

# The long forms: a fault run with every silent fault, more files and the default lease, and more fuzzing.
LONG = bool(os.environ.get("ROLANDIC_TEST_LONG"))
