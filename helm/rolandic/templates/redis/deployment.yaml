{{- if .Values.redis.enabled }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rolandic.metadata" (list . "redis") | nindent 2 }}
spec:
  replicas: 1
  # Two at once would be two sets of queues.
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "rolandic.selector" (list . "redis") | nindent 8 }}
    spec:
      {{- include "rolandic.restrictedPod" .Values.podSecurityContext | nindent 6 }}
      {{- include "rolandic.placement" (dict "root" . "values" .Values.redis "uses" list) | nindent 6 }}
      containers:
        - name: redis
          image: {{ quote .Values.redis.image }}
          {{- include "rolandic.restrictedContainer" . | nindent 10 }}
          env:
            {{- include "rolandic.fromSecret" (list "REDIS_PASSWORD" (include "rolandic.secretName" .) "redis-password") | nindent 12 }}
          command: [valkey-server, --bind, 0.0.0.0, --port, "6379", --requirepass, $(REDIS_PASSWORD), --save, ""]
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 3
          livenessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 15
          resources:
            {{- toYaml .Values.redis.resources | nindent 12 }}
{{- end }}
