# Training on GPUs, with no pod while no job is open. Use it alone, or after values-production.yaml.
# It needs KEDA, NVIDIA's device plugin, and the image TAG-worker-cuda.

training:
  gpus: 1
  sharedMemory: 4Gi
  resources:
    requests: {cpu: 2, memory: 8Gi}
    limits: {memory: 24Gi}
  # The label that NVIDIA's GPU operator sets.
  nodeSelector:
    nvidia.com/gpu.present: "true"
  tolerations:
    - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
  autoscaling:
    enabled: true
    minReplicas: 0
    maxReplicas: 4
