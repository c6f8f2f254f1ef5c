"""The built-in decoder gives the same answers in the service as on the command line, on any cap."""

import edfio
import numpy as np

import rolandic
from rolandic.recordings.channels.labels import standard_name
from rolandic_training.builtin import CAPS


def test_a_batch_of_mixed_caps_gives_the_results_of_predict(client, shared, tmp_path):
    for number, names in enumerate([*CAPS.values(), "C3 Cz C4"]):
        file = edfio.read_edf(shared / "eegmmidb-executed/S007/S007R03.edf")
        if names:
            file.drop_signals([label for label in file.labels if standard_name(label) not in names.split()])
        if number == len(CAPS):  # the last has only numbers, which the cap names
            for place, signal in enumerate(file.signals, 1):
                signal.label = f"Ch{place}"
        file.write(tmp_path / f"{number}.edf")
    options = rolandic.ScoringOptions(event_map={"T1": "left_hand", "T2": "right_hand"}, cap="C3,Cz,C4")
    client.promote("mixed-caps", client.add_model("builtin:left-right", "mixed-caps").version)
    results = list(client.results(client.wait(client.submit(tmp_path, "mixed-caps", options))))

    assert [len(result.quality.electrodes) for result in results] == [21, 18, 10, 8, 4, 3, 3]
    decoder = rolandic.load("builtin:left-right")
    for result in results:
        local = decoder.predict(tmp_path / result.file, options)
        assert (result.quality, result.warnings) == (local.quality, local.warnings)
        np.testing.assert_allclose(*(one.to_dataframe()["p_left_hand"] for one in (result, local)), atol=1e-5)
