"""Files to a Recording: headers, channels, units and events."""
