"""An amplifier, a stimulus program and a game in plain pylsl. It obeys a line at a time, and answers in JSON."""

import json
import sys

import numpy as np
import pylsl

RATE, PATIENCE = 250, 120


class Peer:
    next_stamp = 0.0

    def switch_on(self):
        """With unnamed channels, and no source id by which LSL could find it again."""
        self.amplifier = pylsl.StreamOutlet(pylsl.StreamInfo("Amplifier", "EEG", 3, RATE, "float32", ""))
        self.next_stamp = max(pylsl.local_clock(), self.next_stamp + 3)

    def switch_off(self):
        del self.amplifier

    def send(self, seconds):
        assert self.amplifier.wait_for_consumers(PATIENCE)
        count = int(seconds) * RATE
        stamps = self.next_stamp + np.arange(count) / RATE
        self.amplifier.push_chunk(np.random.default_rng(count).normal(0, 20, (count, 3)), stamps.tolist())
        self.next_stamp += int(seconds)

    def mark(self, text):
        self.markers = pylsl.StreamOutlet(pylsl.StreamInfo("Cues", "Markers", 1, 0, "string", "cues"))
        assert self.markers.wait_for_consumers(PATIENCE)
        self.markers.push_sample([text], self.next_stamp)

    def listen(self):
        self.game = pylsl.StreamInlet(pylsl.resolve_byprop("type", "Predictions", timeout=PATIENCE)[0])
        self.game.open_stream(PATIENCE)
        channel = self.game.info().desc().child("channels").child("channel")
        return [one.child_value("label") for one in (channel, channel.next_sibling())]

    def hear(self):
        return self.game.pull_sample(PATIENCE)[0]


if __name__ == "__main__":
    peer = Peer()
    for line in sys.stdin:
        order, *arguments = line.split()
        print(json.dumps(getattr(peer, order)(*arguments)), flush=True)  # noqa: T201
