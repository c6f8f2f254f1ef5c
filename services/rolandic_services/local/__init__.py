"""The embedded stack: the processes of a cluster, on one machine, from pip packages alone."""
