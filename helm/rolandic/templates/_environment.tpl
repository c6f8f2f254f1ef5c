{{/* Takes (list VARIABLE SECRET KEY). */}}
{{- define "rolandic.fromSecret" -}}
- name: {{ index . 0 }}
  valueFrom:
    secretKeyRef:
      name: {{ index . 1 | quote }}
      key: {{ index . 2 | quote }}
{{- end }}

{{/* Each process gets the credentials of what it uses, and no others. */}}

{{- define "rolandic.env.database" -}}
{{- if .Values.postgresql.enabled -}}
{{ include "rolandic.fromSecret" (list "PGPASSWORD" (include "rolandic.secretName" .) "postgresql-password") }}
- name: ROLANDIC_DATABASE_URL
  value: postgresql://rolandic@{{ include "rolandic.name" (list . "postgresql") }}:5432/rolandic
{{- else -}}
{{ include "rolandic.fromSecret" (list "ROLANDIC_DATABASE_URL" .Values.externalDatabase.existingSecret .Values.externalDatabase.key) }}
{{- end -}}
{{- end }}

{{- define "rolandic.env.broker" -}}
{{- if .Values.redis.enabled -}}
{{ include "rolandic.fromSecret" (list "REDIS_PASSWORD" (include "rolandic.secretName" .) "redis-password") }}
- name: ROLANDIC_BROKER_URL
  value: redis://:$(REDIS_PASSWORD)@{{ include "rolandic.name" (list . "redis") }}:6379/0
{{- else -}}
{{ include "rolandic.fromSecret" (list "ROLANDIC_BROKER_URL" .Values.externalRedis.existingSecret .Values.externalRedis.key) }}
{{- end -}}
{{- end }}

{{- define "rolandic.env.storage" -}}
{{- $s3 := .Values.storage.s3 -}}
- name: ROLANDIC_STORAGE_URL
  value: {{ $s3.url | default "/data/objects" | quote }}
{{- with $s3.region }}
- name: AWS_DEFAULT_REGION
  value: {{ quote . }}
{{- end }}
{{- with $s3.endpoint }}
- name: AWS_ENDPOINT_URL
  value: {{ quote . }}
{{- end }}
{{- with $s3.existingSecret }}
{{ include "rolandic.fromSecret" (list "AWS_ACCESS_KEY_ID" . "AWS_ACCESS_KEY_ID") }}
{{ include "rolandic.fromSecret" (list "AWS_SECRET_ACCESS_KEY" . "AWS_SECRET_ACCESS_KEY") }}
{{- end -}}
{{- end }}

{{- define "rolandic.env.torchserve" -}}
- name: ROLANDIC_TORCHSERVE_URLS
  value: dns+http://{{ include "rolandic.name" (list . "torchserve") }}:8080
{{- end }}
