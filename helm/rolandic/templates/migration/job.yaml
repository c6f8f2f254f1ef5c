{{- /*
There is no hook at install: every process migrates as it starts, under a lock, so `--wait` has nothing to deadlock on.
Before an upgrade, this Job lets a long or failing migration happen while the old pods still serve.
*/ -}}
{{- if .Values.migration.enabled }}
{{- $pod := dict "root" . "component" "migration" "values" .Values.sweeper "image" "api" "uses" (list "database") }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "rolandic.metadata" (list . "migration") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 1
  template:
    metadata:
      {{- include "rolandic.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "rolandic.pod" $pod | nindent 6 }}
      restartPolicy: Never
      containers:
        - {{- include "rolandic.container" $pod | nindent 10 }}
          command: [rolandic, migrate]
{{- end }}
