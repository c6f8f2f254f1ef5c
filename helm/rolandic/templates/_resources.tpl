{{/* Resources that several components have. Each takes (list $ "component"). */}}

{{/* One pod may always go, so that a drain never hangs on a component with a single replica. */}}
{{- define "rolandic.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "rolandic.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "rolandic.selector" . | nindent 6 }}
{{- end }}

{{/*
Takes (list $ TARGET "queue"). The length comes from the API's /metrics: Redis's lists only wake
workers, and would scale a running training to zero. So KEDA needs no way into Redis or PostgreSQL either.
*/}}
{{- define "rolandic.scaledObject" -}}
{{- $ := first . -}}
{{- $queue := last . -}}
{{- $scaling := (index $.Values $queue).autoscaling -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "rolandic.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "rolandic.name" . }}
  minReplicaCount: {{ int $scaling.minReplicas }}
  maxReplicaCount: {{ int $scaling.maxReplicas }}
  pollingInterval: 15
  cooldownPeriod: 300
  triggers:
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://{{ include "rolandic.name" (list $ "api") }}.{{ $.Release.Namespace }}.svc:{{ int $.Values.api.service.port }}/metrics
        format: prometheus
        valueLocation: rolandic_queue_depth{queue="{{ $queue }}"}
        targetValue: {{ index . 1 | int | quote }}
        authMode: bearer
      authenticationRef:
        name: {{ include "rolandic.name" (list $ "metrics") }}
{{- end }}
