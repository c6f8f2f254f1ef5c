apiVersion: v1
kind: Service
metadata:
  {{- include "rolandic.metadata" (list . "api") | nindent 2 }}
  {{- with .Values.api.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.api.service.type }}
  selector:
    {{- include "rolandic.selector" (list . "api") | nindent 4 }}
  ports:
    - {name: http, port: {{ int .Values.api.service.port }}, targetPort: http}
