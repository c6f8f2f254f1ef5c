{{- if .Values.scoring.autoscaling.enabled }}
{{ include "rolandic.scaledObject" (list . .Values.scoring.autoscaling.filesPerReplica "scoring") }}
{{- end }}
