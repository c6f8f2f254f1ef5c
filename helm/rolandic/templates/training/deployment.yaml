{{- $values := deepCopy .Values.training -}}
{{- $pod := dict "root" . "component" "training" "values" $values "image" "worker" "uses" (list "database" "storage" "broker") -}}
{{- $_ := set $pod "mounts" (list (dict "name" "shm" "mountPath" "/dev/shm")) -}}
{{- if $values.gpus -}}
{{- $_ := set $pod "image" "worker-cuda" -}}
{{- $_ := set $values.resources "limits" (merge (dict "nvidia.com/gpu" (int $values.gpus)) ($values.resources.limits | default dict)) -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "training") | nindent 2 }}
spec:
  {{- if not .Values.training.autoscaling.enabled }}
  replicas: {{ int .Values.training.replicas }}
  {{- end }}
  # A new pod may need the GPU of an old one, which first hands its job over.
  strategy:
    rollingUpdate: {maxUnavailable: 100%, maxSurge: 0}
  progressDeadlineSeconds: {{ add $values.terminationGracePeriodSeconds 1200 }}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "training") | nindent 6 }}
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
        - name: shm
          emptyDir: {medium: Memory, sizeLimit: {{ $values.sharedMemory | quote }}}
      {{- with $values.runtimeClassName }}
      runtimeClassName: {{ quote . }}
      {{- end }}
      terminationGracePeriodSeconds: {{ int $values.terminationGracePeriodSeconds }}
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
            # A GPU that cannot be used then stops the worker, where `auto` would train on the CPU.
            - {name: ROLANDIC_DEVICE, value: {{ if $values.gpus }}cuda{{ else }}cpu{{ end }}}
            # torch and BLAS would count the node's cores, not the pod's.
            - name: OMP_NUM_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          command: [rolandic, serve, worker, --queue, training]
          {{- include "rolandic.heartbeatProbes" "training" | nindent 10 }}
