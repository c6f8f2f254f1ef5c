{{- define "rolandic.settings" -}}
ROLANDIC_MAX_UPLOAD_BYTES: {{ mul .Values.maxUploadMiB 1048576 | quote }}
{{- range $name, $value := .Values.settings }}
{{- /* Helm reads numbers as floats, and would write a million as 1e+06. */}}
{{ $name }}: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- end -}}

apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "rolandic.metadata" (list . "settings") | nindent 2 }}
data:
  {{- include "rolandic.settings" . | nindent 2 }}
