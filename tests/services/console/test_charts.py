from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from rolandic.bundle import read_manifest
from rolandic.resources import Version
from rolandic.results import ModelVersion, Result, Trial
from rolandic_services.console import charts
from rolandic_services.console.leaderboard import rank
from rolandic_services.console.wording import prose


def timeline(*spans):
    trials = [
        Trial(onset=onset, duration=duration, label="a", probabilities={"a": 0.7, "b": 0.3}, truth=None)
        for onset, duration in spans
    ]
    model = ModelVersion(name="m")
    return charts.timeline(Result(file="f", subject=None, status="succeeded", model=model, trials=trials))


def test_a_trial_stands_at_its_time_with_its_confidence():
    line = timeline((10, 5), (45, 5))

    assert [(bar.x, bar.width, bar.confidence) for bar in line.bars] == [(20, 10, 0.7), (90, 10, 0.7)]
    assert line.ticks[1] == (20, "10 s")


def test_many_overlapping_windows_are_thinned_to_bars_of_one_width():
    line = timeline(*((step / 10, 3) for step in range(4000)))

    assert (len(line.bars), line.stride, len({bar.width for bar in line.bars})) == (400, 10, 1)


@given(st.lists(st.tuples(*[st.none() | st.floats(0, 1e30)] * 2), max_size=8))
def test_any_losses_stay_inside_their_plot(losses):
    rows = [{"epoch": n, "training_loss": a, "validation_loss": b} for n, (a, b) in enumerate(losses, 1)]

    plot = charts.loss_plot(rows)

    points = [point for line in plot.lines.values() for point in line] if plot else []
    assert len(points) == sum(loss is not None for pair in losses for loss in pair)
    assert all(0 <= point.x <= 100 and 0 <= point.y <= 100 for point in points)


def test_a_leaderboard_ranks_like_with_like_and_puts_eye_readers_last(bundle):
    manifest = read_manifest(bundle)

    def version(number, accuracy, *, eyes=False, data="one", folds=4, **changes):
        scores = manifest.card.evaluations[0].model_copy(update={"accuracy": accuracy, "folds": folds})
        audit = manifest.card.audit.model_copy(update={"reads_eyes": eyes})
        card = manifest.card.model_copy(
            update={"evaluations": [scores], "audit": audit, "simulated": False} | changes
        )
        lineage = manifest.lineage.model_copy(update={"data_hash": data})
        rest = {"live": False, "sha256": "", "training_id": None, "created_at": datetime.now(UTC)}
        return Version(name="m", version=number, classes=["a", "b"], card=card, lineage=lineage, **rest)

    board = rank(
        [
            version(1, 0.99, simulated=True),
            version(2, 0.9, eyes=True),
            version(3, 0.6),
            version(4, 0.7),
            version(5, 0.8, data="other"),
            version(6, 0.8, calibrated_for="S001"),
            version(7, 0.95, folds=2),
        ]
    )

    assert [[one.version for one in table] for table in board.tables] == [[4, 3, 2], [5], [7], [1]]
    assert [one.version for one in board.unranked] == [6]


def test_only_a_messages_backticks_become_markup():
    assert prose("<b> `<i>` &") == "&lt;b&gt; <code>&lt;i&gt;</code> &amp;"
