{{- $pod := dict "root" . "component" "api" "values" .Values.api "image" "api" "uses" (list "database" "storage" "broker" "torchserve") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "api") | nindent 2 }}
spec:
  {{- if not .Values.api.autoscaling.enabled }}
  replicas: {{ int .Values.api.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "api") | nindent 6 }}
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
      # 5 s to leave the Service, and 25 s to finish requests.
      terminationGracePeriodSeconds: 40
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
            - {name: ROLANDIC_LISTEN, value: "0.0.0.0:8000"}
            {{- include "rolandic.fromSecret" (list "ROLANDIC_ADMIN_KEY" (include "rolandic.secretName" .) "admin-key") | nindent 12 }}
            {{- include "rolandic.fromSecret" (list "ROLANDIC_READ_KEY" (include "rolandic.secretName" .) "read-key") | nindent 12 }}
          command: [rolandic, serve, api]
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 3
            timeoutSeconds: 5
            failureThreshold: 100
          # Batches are accepted while Redis, the workers or TorchServe are down.
          readinessProbe:
            httpGet: {path: "/readyz?needs=database", port: http}
            periodSeconds: 5
            timeoutSeconds: 10
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
