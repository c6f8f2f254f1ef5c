{{- define "rolandic.uploadAnnotations" -}}
nginx.ingress.kubernetes.io/proxy-body-size: {{ int .Values.maxUploadMiB }}m
# Streamed, so that the API can refuse a bad key before the upload.
nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
# The answer comes once the files are stored, or a promoted model is loaded.
nginx.ingress.kubernetes.io/proxy-read-timeout: "600"
nginx.ingress.kubernetes.io/proxy-send-timeout: "600"
{{- end }}

{{- $ingress := .Values.ingress }}
{{- if $ingress.enabled }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "rolandic.metadata" (list . "api") | nindent 2 }}
  annotations:
    {{- mergeOverwrite (include "rolandic.uploadAnnotations" . | fromYaml) $ingress.annotations | toYaml | nindent 4 }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - hosts: [{{ quote $ingress.host }}]
      secretName: {{ quote . }}
  {{- end }}
  rules:
    - host: {{ quote $ingress.host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "rolandic.name" (list . "api") }}
                port: {name: http}
{{- end }}
