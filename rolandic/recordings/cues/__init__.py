"""From triggers, markers and tables of events to the cues of trials."""
