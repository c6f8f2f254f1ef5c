{{- if .Values.postgresql.enabled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "rolandic.metadata" (list . "postgresql") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "rolandic.selector" (list . "postgresql") | nindent 4 }}
  ports:
    - {name: postgresql, port: 5432, targetPort: postgresql}
{{- end }}
