"""What every format is read with: bytes, text, tables, files' names, and limits."""
