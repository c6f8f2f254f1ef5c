{{- if .Values.redis.enabled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "rolandic.metadata" (list . "redis") | nindent 2 }}
spec:
  selector:
    {{- include "rolandic.selector" (list . "redis") | nindent 4 }}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
{{- end }}
