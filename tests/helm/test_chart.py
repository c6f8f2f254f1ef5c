import json
import subprocess
import sys

import helm_python
import pytest
import yaml

from rolandic_services.settings import Settings
from tests.helm.chart import ASSIGNED_USER, CHART, container, render, values

VARIANTS = {"default": (), "production": ("production",), "gpu": ("gpu",), "both": ("production", "gpu")}
OURS = "api", "scoring", "training", "sweeper", "torchserve"
CUSTOM_KINDS = {"ScaledObject", "TriggerAuthentication", "ServiceMonitor"}
EVERY_OPTION = (
    "image.tag=v2,image.pullSecrets={registry},existingSecret=mine,nodeSelector.pool=eeg,"
    "tolerations[0].key=eeg,tolerations[0].operator=Exists,podAnnotations.a=b,serviceAccount.annotations.a=b,"
    "extraEnv[0].name=A,extraEnv[0].value=b,extraVolumes[0].name=ca,extraVolumes[0].secret.secretName=ca,"
    "extraVolumeMounts[0].name=ca,extraVolumeMounts[0].mountPath=/ca,podSecurityContext.runAsUser=null,"
    "api.service.annotations.a=b,training.runtimeClassName=nvidia,storage.volume.accessMode=ReadWriteMany,"
    "storage.volume.storageClass=nfs,postgresql.storageClass=ssd,ingress.enabled=true,ingress.host=a.example.org,"
    "ingress.annotations.a=b,networkPolicy.apiFrom[0].namespaceSelector.matchLabels.a=b"
)


@pytest.fixture(scope="module")
def releases():
    return {name: render(*files) for name, files in VARIANTS.items()}


@pytest.fixture(params=VARIANTS)
def release(request, releases):
    return releases[request.param]


@pytest.mark.parametrize("files", VARIANTS.values(), ids=VARIANTS)
def test_helm_lint_finds_nothing(files):
    report = helm_python.lint(CHART, values(*files), strict=True)

    assert report["errors"] == []
    assert [message for message in report["messages"] if message["severity"] > 1] == []


def test_every_resource_fits_the_strict_schemas_of_the_oldest_kubernetes(releases):
    rendered = [*releases.values(), render(settings=EVERY_OPTION)]
    resources = {json.dumps(one) for release in rendered for one in release.resources}
    built_in = [one for one in map(json.loads, resources) if one["kind"] not in CUSTOM_KINDS]
    command = [sys.executable, "-m", "kubernetes_validate", "--strict", "-k", "1.28", "-"]

    done = subprocess.run(command, input=yaml.dump_all(built_in), capture_output=True, text=True, check=False)

    assert [line.split()[0] for line in done.stdout.splitlines()] == ["INFO"] * len(built_in), done.stdout


def test_every_pod_meets_the_restricted_profile_with_a_read_only_root(release):
    for pod in release.pods.values():
        spec, context = pod["spec"], pod["spec"]["securityContext"]
        assert context["runAsNonRoot"]
        assert context["runAsUser"] > 0
        assert context["seccompProfile"] == {"type": "RuntimeDefault"}
        assert spec["automountServiceAccountToken"] is False
        assert not spec.keys() & {"hostNetwork", "hostPID", "hostIPC", "initContainers"}
        assert all(
            one.keys() <= {"name", "emptyDir", "persistentVolumeClaim"} for one in spec.get("volumes", [])
        )
        assert container(pod)["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }


def test_every_process_has_probes_and_resources(release):
    for name in OURS:
        assert container(release.pods[name]).keys() >= {"startupProbe", "readinessProbe", "livenessProbe"}
    for pod in release.pods.values():
        assert container(pod)["resources"]["requests"].keys() >= {"cpu", "memory"}
        assert "memory" in container(pod)["resources"]["limits"]


def test_every_reference_leads_to_what_it_means(release):
    for owner in release.all("Deployment", "StatefulSet", "PodDisruptionBudget"):
        assert release.selected(owner["spec"]["selector"]) == {owner["metadata"]["name"].split("-")[-1]}
    for scaler in release.all("HorizontalPodAutoscaler", "ScaledObject"):
        assert scaler["spec"]["scaleTargetRef"]["name"] == scaler["metadata"]["name"]
        assert "replicas" not in release.named("Deployment", scaler["metadata"]["name"])["spec"]
    for name in [*OURS, "migration", "test"]:
        spec = release.pods[name]["spec"]
        release.named("ServiceAccount", spec["serviceAccountName"])
        mounts = container(release.pods[name])["volumeMounts"]
        assert {mount["name"] for mount in mounts} == {volume["name"] for volume in spec["volumes"]}


@pytest.mark.parametrize(
    ("server", "port", "callers"),
    [
        ("torchserve", 8080, {"api", "scoring"}),
        ("redis", 6379, {"api", "scoring", "training", "sweeper"}),
        ("postgresql", 5432, {*OURS, "migration"}),
    ],
)
def test_only_the_pods_that_need_a_server_reach_it(releases, server, port, callers):
    release, other = releases["default"], render(name="other")
    labels = {name: pod["metadata"]["labels"] for name, pod in release.pods.items()}
    labels |= {"stranger": {}, "another release": other.pods["api"]["metadata"]["labels"]}

    assert {name for name in labels if release.admits(labels[name], server, port)} == callers


def test_the_api_is_open_until_its_peers_are_named(releases):
    narrowed = render(settings="networkPolicy.apiFrom[0].podSelector.matchLabels.app=proxy")

    assert releases["default"].admits({}, "api", 8000)
    assert not narrowed.admits({}, "api", 8000)
    assert narrowed.admits({"app": "proxy"}, "api", 8000)
    assert narrowed.admits(narrowed.pods["test"]["metadata"]["labels"], "api", 8000)


def test_no_hook_can_deadlock_an_install_under_wait(release):
    hooks = {one["metadata"].get("annotations", {}).get("helm.sh/hook") for one in release.resources}

    assert hooks == {None, "pre-upgrade", "test"}


def test_gpu_workers_get_their_device_and_scale_to_zero(releases):
    release = releases["both"]
    pod = release.pods["training"]

    assert container(pod)["image"].endswith("-worker-cuda")
    assert container(pod)["resources"]["limits"]["nvidia.com/gpu"] == 1
    assert pod["spec"]["nodeSelector"] == {"nvidia.com/gpu.present": "true"}
    assert pod["spec"]["tolerations"][0]["key"] == "nvidia.com/gpu"
    assert {"name": "shm", "emptyDir": {"medium": "Memory", "sizeLimit": "4Gi"}} in pod["spec"]["volumes"]
    assert {"name": "ROLANDIC_DEVICE", "value": "cuda"} in container(pod)["env"]
    assert release.one("ScaledObject", "training")["spec"]["minReplicaCount"] == 0
    assert "nvidia" not in str([other for other in release.pods.values() if other is not pod])


def test_pods_that_share_a_one_node_volume_follow_each_other_to_the_gpu(releases):
    release = releases["gpu"]
    for name in OURS:
        spec = release.pods[name]["spec"]
        (term,) = spec["affinity"]["podAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
        assert release.selected(term["labelSelector"]) == set(OURS)
        assert spec["nodeSelector"] == {"nvidia.com/gpu.present": "true"}


def test_no_pod_holds_up_a_drain_for_more_than_two_minutes(release):
    """On a one-node volume, a terminating pod draws the new ones to its node, where they cannot start."""
    assert max(pod["spec"].get("terminationGracePeriodSeconds", 30) for pod in release.pods.values()) <= 120


def test_no_pod_names_a_user_where_the_cluster_assigns_one(releases):
    def users(release):
        return {name: pod["spec"]["securityContext"].get("runAsUser") for name, pod in release.pods.items()}

    for pod in render(settings=ASSIGNED_USER).pods.values():
        assert not pod["spec"]["securityContext"].keys() & {"runAsUser", "runAsGroup", "fsGroup"}
    assert users(releases["default"])["postgresql"] == 999  # who owns the files of every earlier install
    assert users(render(settings="postgresql.podSecurityContext.runAsUser=5000"))["postgresql"] == 5000


def test_production_holds_no_data(releases):
    assert releases["production"].all("StatefulSet", "PersistentVolumeClaim") == []
    assert releases["production"].pods.keys() == {*OURS, "migration", "test"}


def test_the_ingress_takes_the_largest_upload_that_the_api_does():
    release = render("production", settings="maxUploadMiB=20480")
    ingress, service = release.one("Ingress", "api"), release.one("Service", "api")

    assert ingress["metadata"]["annotations"]["nginx.ingress.kubernetes.io/proxy-body-size"] == "20480m"
    assert release.one("ConfigMap", "settings")["data"]["ROLANDIC_MAX_UPLOAD_BYTES"] == str(20 << 30)
    assert ingress["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"] == {
        "name": service["metadata"]["name"],
        "port": {"name": service["spec"]["ports"][0]["name"]},
    }


def test_pods_restart_when_a_setting_changes_and_only_then(releases):
    changed = render(settings="settings.ROLANDIC_MAX_BACKLOG=2000000")

    assert render().pods == releases["default"].pods
    assert all(changed.pods[name] != releases["default"].pods[name] for name in OURS)
    assert changed.one("ConfigMap", "settings")["data"]["ROLANDIC_MAX_BACKLOG"] == "2000000"


def test_every_setting_can_be_given_in_exactly_one_way(releases):
    schema = json.loads((CHART / "values.schema.json").read_text())
    offered = schema["properties"]["settings"]["properties"].keys()
    release = releases["default"]
    managed = {entry["name"] for name in OURS for entry in container(release.pods[name])["env"]}
    managed |= release.one("ConfigMap", "settings")["data"].keys()

    assert offered == {f"ROLANDIC_{name.upper()}" for name in Settings.model_fields} - managed


@pytest.mark.parametrize("name", ["rolandic", "2026", "lab.two", "x" * 53])
def test_any_release_name_gives_valid_names(name):
    for resource in render(name=name).resources:
        assert resource["metadata"]["labels"]["app.kubernetes.io/instance"] == name
        assert len(resource["metadata"]["name"]) <= 52
        assert resource["metadata"]["name"].replace("-", "_").isidentifier()


def test_the_notes_name_what_exists(releases):
    release = releases["default"]

    assert f"get secret {release.one('Secret', 'secrets')['metadata']['name']} " in release.notes
    assert f"service/{release.one('Service', 'api')['metadata']['name']} 8000:80 " in release.notes
    assert "ROLANDIC_URL=https://rolandic.example.org" in releases["production"].notes


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ("postgresql.enabled=false", "Set externalDatabase.existingSecret"),
        ("redis.enabled=false", "Set externalRedis.existingSecret"),
        ("externalDatabase.existingSecret=db", "Set postgresql.enabled=false"),
        ("externalRedis.existingSecret=broker", "Set redis.enabled=false"),
        ("storage.s3.existingSecret=s3", "Set storage.s3.url"),
        ("storage.s3.url=s3://a/b,storage.volume.existingClaim=c", "Choose one"),
        ("api.nodeSelector.pool=cpu,training.nodeSelector.pool=gpu", "accessMode=ReadWriteMany"),
        ("scoring.autoscaling.enabled=true,scoring.autoscaling.minReplicas=11", "above maxReplicas"),
        ("api.autoscaling.enabled=true,api.resources.requests=null", "Set api.resources.requests.cpu"),
        (r"training.resources.limits.nvidia\.com/gpu=1", "Set training.gpus"),
        ("ingress.enabled=true", "Set ingress.host"),
        ("image.repository=example.org/rolandic:1.0", "/image/repository"),
        ("scoring.replica=2", "'replica' not allowed"),
        ("settings.ROLANDIC_RETENTION_DAY=9", "'ROLANDIC_RETENTION_DAY' not allowed"),
        ("storage.s3.url=bucket", "/storage/s3/url"),
    ],
)
def test_values_that_cannot_work_fail_with_the_remedy(settings, remedy):
    with pytest.raises(helm_python.HelmError, match=remedy):
        render(settings=settings)
