{{- if .Values.training.autoscaling.enabled }}
{{ include "rolandic.scaledObject" (list . 1 "training") }}
{{- end }}
