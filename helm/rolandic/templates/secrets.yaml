{{- if not .Values.existingSecret }}
{{- $stored := (lookup "v1" "Secret" .Release.Namespace (include "rolandic.secretName" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "rolandic.metadata" (list . "secrets") | nindent 2 }}
  annotations:
    # The database's volume outlives the release, and opens only with this password.
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- range list "admin-key" "read-key" "postgresql-password" "redis-password" }}
  {{ . }}: {{ get $stored . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
