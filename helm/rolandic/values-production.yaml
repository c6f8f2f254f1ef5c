# An example with PostgreSQL, Redis and S3 outside the chart. docs/deploy.md makes the three Secrets.
# It needs an ingress controller, metrics-server, KEDA and the Prometheus operator.

image:
  repository: registry.example.org/lab/rolandic

settings:
  ROLANDIC_RETENTION_DAYS: 90

postgresql:
  enabled: false
externalDatabase:
  existingSecret: rolandic-database
redis:
  enabled: false
externalRedis:
  existingSecret: rolandic-broker
storage:
  s3:
    url: s3://example-bucket/rolandic
    region: eu-west-1
    existingSecret: rolandic-s3

api:
  resources:
    # With S3, a request waits on the pod's disk until it is stored.
    requests: {cpu: 500m, memory: 512Mi, ephemeral-storage: 10Gi}
  autoscaling:
    enabled: true

scoring:
  resources:
    requests: {cpu: 1500m, memory: 1Gi}
  autoscaling:
    enabled: true

training:
  resources:
    requests: {cpu: 2, memory: 4Gi, ephemeral-storage: 20Gi}
  autoscaling:
    enabled: true

torchserve:
  replicas: 2
  resources:
    requests: {cpu: 1, memory: 2Gi}

ingress:
  enabled: true
  className: nginx
  host: rolandic.example.org
  tlsSecret: rolandic-tls

serviceMonitor:
  enabled: true
