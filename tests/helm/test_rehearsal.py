import re
import shutil

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.helm import rehearsal
from tests.helm.chart import CHART, render
from tests.services.waiting import PATIENCE


@pytest.fixture(scope="module")
def databases():
    with rehearsal.postgres() as running:
        yield running


class TestProduction:
    @pytest.fixture(scope="class")
    @staticmethod
    def production(databases, tmp_path_factory):
        settings = "torchserve.replicas=1,api.autoscaling.minReplicas=1"
        with rehearsal.production(databases, tmp_path_factory.mktemp("outside"), settings) as running:
            yield running

    def test_helm_test_passes_on_outside_servers(self, production):
        done = production.run_hook("test")

        assert (done.returncode, done.stderr) == (0, "")

    def test_keda_and_prometheus_can_read_the_queues(self, production):
        release = production.release
        (token,) = release.one("TriggerAuthentication", "metrics")["spec"]["secretTargetRef"]
        (endpoint,) = release.one("ServiceMonitor", "api")["spec"]["endpoints"]
        assert endpoint["authorization"]["credentials"].items() <= token.items()
        headers = {"Authorization": f"Bearer {production.secrets[token['name']][token['key']]}"}
        for queue in ("scoring", "training"):
            (trigger,) = release.one("ScaledObject", queue)["spec"]["triggers"]
            release.named("TriggerAuthentication", trigger["authenticationRef"]["name"])
            url = re.fullmatch(r"http://(.+)\.eeg\.svc:(\d+)(/.*)", trigger["metadata"]["url"])
            (port,) = production.resolve(None, url[1], int(url[2]))

            page = httpx.get(f"http://127.0.0.1:{port}{url[3]}", headers=headers, timeout=PATIENCE).text

            (wanted,) = text_string_to_metric_families(f"{trigger['metadata']['valueLocation']} 0\n")
            assert wanted.samples[0].labels == {"queue": queue}
            assert any(wanted.samples[0] in family.samples for family in text_string_to_metric_families(page))
            assert endpoint["path"] == url[3]


@pytest.mark.parametrize(
    ("file", "right", "wrong", "failure"),
    [
        ("_environment.tpl", "ROLANDIC_STORAGE_URL", "ROLANDIC_STORE_URL", "no setting"),
        ("_environment.tpl", '"redis-password"', '"redis-pass"', "no secret"),
        ("_environment.tpl", '. "torchserve"', '. "torchserv"', "no Service"),
        ("_environment.tpl", ":6379", ":6397", "no port 6397"),
        ("_pods.tpl", "mountPath: /data", "mountPath: /date", "no volume"),
        ("networkpolicy.yaml", '(list "api" "scoring")', '(list "api" "scorer")', "keeps scoring-0 from"),
        ("torchserve/service.yaml", "clusterIP: None", "", "not headless"),
        ("api/deployment.yaml", "0.0.0.0:8000", "127.0.0.1:8000", "no other pod"),
        ("api/deployment.yaml", "serve, api", "serve, apy", "api-0 stopped"),
        ("api/deployment.yaml", "needs=database", "needs=db", "gets 422"),
    ],
)
def test_a_typo_in_the_chart_fails_the_rehearsal(databases, tmp_path, file, right, wrong, failure):
    template = shutil.copytree(CHART, tmp_path / "chart") / "templates" / file
    template.write_text(template.read_text().replace(right, wrong))

    with (
        rehearsal.cluster(render(chart=tmp_path / "chart"), databases) as cluster,
        pytest.raises(AssertionError, match=failure),
    ):
        cluster.install(only="api")
