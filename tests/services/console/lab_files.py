"""Simulated recordings as another lab would save them: with its own file names, markers and cap."""

import edfio

CAP = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
MARKERS = {"left_hand": "arrow/L", "right_hand": "arrow/R"}


def as_another_lab(source, target, amplifier="Ch"):
    """Choices are remembered by the channels' labels, so a test that makes some has an amplifier of its own."""
    edf = edfio.read_edf(source)
    signals = {signal.label.strip(".").lower(): signal for signal in edf.signals}
    numbered = [
        edfio.EdfSignal(
            one.data, one.sampling_frequency, label=f"{amplifier}{number}", physical_dimension="uV"
        )
        for number, one in enumerate((signals[name.lower()] for name in CAP), 1)
    ]
    events = [one._replace(text=MARKERS.get(one.text, "pause")) for one in edf.annotations]
    edfio.Edf(numbered, annotations=events).write(target)
    return target
