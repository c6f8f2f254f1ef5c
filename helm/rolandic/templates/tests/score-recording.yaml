{{- $pod := dict "root" . "component" "test" "values" .Values.sweeper "image" "api" "uses" list -}}
apiVersion: v1
kind: Pod
metadata:
  {{- include "rolandic.metadata" (list . "test") | nindent 2 }}
  annotations:
    {{- with .Values.podAnnotations }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "rolandic.pod" $pod | nindent 2 }}
  restartPolicy: Never
  containers:
    - {{- include "rolandic.container" $pod | nindent 6 }}
        - name: ROLANDIC_URL
          value: http://{{ include "rolandic.name" (list . "api") }}:{{ int .Values.api.service.port }}
        {{- include "rolandic.fromSecret" (list "ROLANDIC_API_KEY" (include "rolandic.secretName" .) "admin-key") | nindent 8 }}
      command:
        - python
        - -c
        - |
          {{- .Files.Get "files/score_recording.py" | trim | nindent 10 }}
