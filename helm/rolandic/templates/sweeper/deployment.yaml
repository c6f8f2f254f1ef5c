{{- $pod := dict "root" . "component" "sweeper" "values" .Values.sweeper "image" "api" "uses" (list "database" "storage" "broker") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "sweeper") | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "sweeper") | nindent 6 }}
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
          command: [rolandic, serve, sweeper]
          {{- include "rolandic.heartbeatProbes" "sweeper" | nindent 10 }}
