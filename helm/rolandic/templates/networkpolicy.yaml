{{- if .Values.networkPolicy.enabled }}
# Nothing reaches a pod of this release, except by the policies below.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rolandic.metadata" (list . "closed") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "rolandic.releaseSelector" . | nindent 6 }}
  policyTypes: [Ingress]

{{- $callers := dict "api" (list "test") "torchserve" (list "api" "scoring") }}
{{- if .Values.redis.enabled }}
{{- $_ := set $callers "redis" (list "api" "scoring" "training" "sweeper") }}
{{- end }}
{{- if .Values.postgresql.enabled }}
{{- $_ := set $callers "postgresql" (list "api" "scoring" "training" "sweeper" "torchserve" "migration") }}
{{- end }}
{{- range $server, $components := $callers }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rolandic.metadata" (list $ $server) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "rolandic.selector" (list $ $server) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: {{ get (dict "api" 8000 "torchserve" 8080 "redis" 6379 "postgresql" 5432) $server }}
      {{- if or (ne $server "api") $.Values.networkPolicy.apiFrom }}
      from:
        - podSelector:
            {{- include "rolandic.components" (prepend $components $) | nindent 12 }}
        {{- if eq $server "api" }}
        {{- toYaml $.Values.networkPolicy.apiFrom | nindent 8 }}
        {{- end }}
      {{- end }}
{{- end }}
{{- end }}
