{{- $pod := dict "root" . "component" "torchserve" "values" .Values.torchserve "image" "torchserve" "uses" (list "database" "storage") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "torchserve") | nindent 2 }}
spec:
  replicas: {{ int .Values.torchserve.replicas }}
  # A replica answers before it has loaded the live models, so an old one stays for a while.
  minReadySeconds: 30
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "torchserve") | nindent 6 }}
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
            - {name: ROLANDIC_LISTEN, value: "0.0.0.0:8080"}
          command: [rolandic, serve, torchserve]
          ports:
            - {name: inference, containerPort: 8080}
          startupProbe:
            httpGet: {path: /ping, port: inference}
            periodSeconds: 3
            timeoutSeconds: 5
            failureThreshold: 100
          # /ping fails if any one model has lost its worker, which must not hide the other models.
          readinessProbe:
            tcpSocket: {port: inference}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /ping, port: inference}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 8
          # Callers look the replicas up every 5 s.
          lifecycle:
            preStop:
              exec: {command: [sleep, "15"]}
