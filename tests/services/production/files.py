"""Files for a run through faults, and what their results must be."""

import numpy as np


def distinct_copies(source, folder, count):
    """They differ in the header's patient field alone."""
    folder.mkdir()
    content = source.read_bytes()
    for number in range(count):
        patient = f"{folder.name}{number} X X X".encode().ljust(80)
        (folder / f"{folder.name}-{number}.edf").write_bytes(content[:8] + patient + content[88:])
    return sorted(folder.iterdir())


def assert_scored_as(results, expected):
    def probabilities(result):
        return [trial.probabilities["left_hand"] for trial in result.trials]

    results = list(results)
    assert results
    for result in results:
        assert result.status == "succeeded", result.error
        np.testing.assert_allclose(probabilities(result), probabilities(expected), atol=1e-5)
