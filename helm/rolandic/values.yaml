# These defaults give a trial on one node. See values-production.yaml, values-gpu.yaml and docs/deploy.md.

image:
  # Holds the tags TAG-api, TAG-torchserve, TAG-worker and, for GPUs, TAG-worker-cuda.
  repository: rolandic
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
  # The names of Secrets.
  pullSecrets: []

# A Secret with admin-key and read-key (24 characters or more) and, for the included servers, postgresql-password and
# redis-password (letters and digits). If empty, the chart makes one and keeps it. Argo CD and `helm template` cannot
# look up what was made, so set this with them.
existingSecret: ""

# ROLANDIC_* variables of docs/configuration.md for every process, such as ROLANDIC_RETENTION_DAYS: 90.
settings: {}
# The largest request, for both the API and the Ingress.
maxUploadMiB: 4096

# For every pod of Rolandic, as in a pod's spec: a private certificate authority, say.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
# For every pod. A component's own nodeSelector and tolerations are added to these.
nodeSelector: {}
tolerations: []
# The user of Rolandic's pods. Set each to null where the cluster assigns them, as OpenShift does.
podSecurityContext:
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001

serviceAccount:
  # Such as eks.amazonaws.com/role-arn, for S3 without keys.
  annotations: {}

api:
  replicas: 1
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  service:
    type: ClusterIP
    port: 80
    annotations: {}
  # A HorizontalPodAutoscaler, in place of `replicas`.
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    targetCPUUtilization: 70

scoring:
  replicas: 1
  # In each pod. Each uses up to one core. A file that needs more than its share of the memory is scored alone.
  processes: 2
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 4Gi}
  nodeSelector: {}
  tolerations: []
  # To finish the files at hand.
  terminationGracePeriodSeconds: 120
  # A KEDA ScaledObject, in place of `replicas`.
  autoscaling:
    enabled: false
    minReplicas: 1
    maxReplicas: 10
    filesPerReplica: 200

training:
  # Each runs one training and one calibration at a time. With 0, trainings and calibrations wait.
  replicas: 1
  # For each pod, as nvidia.com/gpu. Above 0, the image is TAG-worker-cuda.
  gpus: 0
  runtimeClassName: ""
  # /dev/shm, which counts towards the memory limit.
  sharedMemory: 1Gi
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 8Gi}
  nodeSelector: {}
  tolerations: []
  # To store the checkpoints of the job at hand, from which another worker goes on.
  terminationGracePeriodSeconds: 60
  # A KEDA ScaledObject, in place of `replicas`: a pod for each open job.
  autoscaling:
    enabled: false
    minReplicas: 0
    maxReplicas: 2

torchserve:
  replicas: 1
  # Each loaded version is a process. docs/deploy.md has its size.
  resources:
    requests: {cpu: 250m, memory: 768Mi}
    limits: {memory: 4Gi}
  nodeSelector: {}
  tolerations: []

sweeper:
  resources:
    requests: {cpu: 20m, memory: 128Mi}
    limits: {memory: 512Mi}

migration:
  # A Job migrates before an upgrade replaces any pod. Without it, the first new pod migrates as it starts.
  # Turn it off with Argo CD, which would also run it before the first install.
  enabled: true

storage:
  # Used unless s3.url is set. Uninstalling keeps it.
  volume:
    size: 20Gi
    storageClass: ""
    # ReadWriteOnce holds all of Rolandic's pods on one node.
    accessMode: ReadWriteOnce
    existingClaim: ""
  s3:
    # s3://bucket/prefix, in a bucket that exists.
    url: ""
    region: ""
    # For a vendor other than AWS.
    endpoint: ""
    # With AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Leave it empty to use the service account's identity.
    existingSecret: ""

# One server with no replica and no backup.
postgresql:
  enabled: true
  image: docker.io/library/postgres:17-bookworm
  # The image's user and group, 999, unless the podSecurityContext above is null. Takes the same keys.
  podSecurityContext: {}
  size: 10Gi
  storageClass: ""
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
externalDatabase:
  # Its `key` holds postgresql://user:password@host:5432/name.
  existingSecret: ""
  key: url

# Valkey, which keeps nothing on disk.
redis:
  enabled: true
  image: docker.io/valkey/valkey:9.0
  resources:
    requests: {cpu: 20m, memory: 32Mi}
    limits: {memory: 256Mi}
externalRedis:
  # Its `key` holds redis://:password@host:6379/0, or rediss:// for TLS.
  existingSecret: ""
  key: url

ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the host's certificate.
  tlsSecret: ""
  # Added to the chart's own, which fit ingress-nginx to uploads.
  annotations: {}

serviceMonitor:
  enabled: false
  interval: 30s
  # What your Prometheus selects ServiceMonitors by.
  labels: {}

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach the API; if empty, all may. Remember the ingress controller, Prometheus and KEDA.
  apiFrom: []
