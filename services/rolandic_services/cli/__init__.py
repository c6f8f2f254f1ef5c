"""The `rolandic` command. Modules here import heavy things inside their functions, to keep `--help` quick."""
