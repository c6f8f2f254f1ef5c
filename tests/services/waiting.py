import time

PATIENCE = 180  # seconds; generous, for a loaded machine


def eventually(condition, seconds=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return value


def scored(client, paths, model="hands", options=None, **more):
    """Submit, wait, and give the batch and its results."""
    batch = client.wait(client.submit(paths, model, options, **more), timeout=PATIENCE)
    return batch, list(client.results(batch))
