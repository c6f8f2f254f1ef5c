"""Decoding that reads no sample from after a trial's end: of files, of chunks, and of Lab Streaming Layer."""
