import os

import psutil

from rolandic_services.local.stack import serve
from rolandic_services.local.supervisor import Program
from tests.services.processes import stopped
from tests.services.waiting import eventually, scored

AS_ON_MACOS = (
    "import billiard.context as c; c._default_context._default_context = c._concrete_contexts['spawn']"
)


def test_a_batch_is_scored_where_celery_spawns_its_processes(stack, client, recordings, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_MACOS)
    program = serve(
        stack.backend.settings.model_copy(update={"scoring_processes": 1}), "worker", "--queue", "scoring"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))

    with stopped(stack, "scoring"):
        stack.supervisor.start("spawning", Program(program.command, {**program.env, "PYTHONPATH": path}))
        try:
            batch, _ = scored(client, recordings[:2])
            children = [
                " ".join(child.cmdline())
                for child in psutil.Process(stack.supervisor.pid("spawning")).children()
            ]
            eventually(
                lambda: f'"batch_id": "{batch.id}"' in (stack.supervisor.logs / "spawning.log").read_text()
            )
        finally:
            stack.supervisor.stop("spawning")

    assert batch.counts.succeeded == 2
    assert any("spawn_main" in command for command in children)
