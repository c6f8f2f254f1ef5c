{{/* A template that is about one component takes (list $ "component"). */}}

{{/* Short enough for a suffix and a StatefulSet's revision hash. A Service's name must start with a letter. */}}
{{- define "rolandic.fullname" -}}
{{- $name := .Release.Name | replace "." "-" -}}
{{- if not (contains "rolandic" $name) }}{{ $name = printf "%s-rolandic" $name }}{{ end -}}
{{- if regexMatch "^[0-9]" $name }}{{ $name = printf "r%s" $name }}{{ end -}}
{{- if gt (len $name) 40 }}{{ $name = printf "%s-%s" (trunc 33 $name) (sha256sum $name | trunc 6) }}{{ end -}}
{{- $name -}}
{{- end }}

{{- define "rolandic.name" -}}
{{ include "rolandic.fullname" (first .) }}-{{ last . }}
{{- end }}

{{- define "rolandic.secretName" -}}
{{ .Values.existingSecret | default (include "rolandic.name" (list . "secrets")) }}
{{- end }}

{{- define "rolandic.releaseSelector" -}}
app.kubernetes.io/name: rolandic
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "rolandic.selector" -}}
{{ include "rolandic.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "rolandic.metadata" -}}
{{- $ := first . -}}
name: {{ include "rolandic.name" . }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "rolandic.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service }}
  helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Not empty if storage is a volume that only one node can mount. */}}
{{- define "rolandic.oneNode" -}}
{{- if and (not .Values.storage.s3.url) (eq .Values.storage.volume.accessMode "ReadWriteOnce") }}true{{ end -}}
{{- end }}
