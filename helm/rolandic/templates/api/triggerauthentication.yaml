{{- if or .Values.scoring.autoscaling.enabled .Values.training.autoscaling.enabled }}
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "rolandic.metadata" (list . "metrics") | nindent 2 }}
spec:
  secretTargetRef:
    - parameter: token
      name: {{ include "rolandic.secretName" . | quote }}
      key: read-key
{{- end }}
