{{- $pod := dict "root" . "component" "scoring" "values" .Values.scoring "image" "api" "uses" (list "database" "storage" "broker" "torchserve") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "scoring") | nindent 2 }}
spec:
  {{- if not .Values.scoring.autoscaling.enabled }}
  replicas: {{ int .Values.scoring.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "scoring") | nindent 6 }}
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
      terminationGracePeriodSeconds: {{ int .Values.scoring.terminationGracePeriodSeconds }}
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
            - {name: ROLANDIC_SCORING_PROCESSES, value: {{ int .Values.scoring.processes | quote }}}
          command: [rolandic, serve, worker, --queue, scoring]
          {{- include "rolandic.heartbeatProbes" "scoring" | nindent 10 }}
