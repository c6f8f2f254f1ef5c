{{- /* Combinations that cannot work. values.schema.json checks each value alone. */ -}}

{{- range $included, $external := dict "postgresql" "externalDatabase" "redis" "externalRedis" }}
  {{- $enabled := (index $.Values $included).enabled }}
  {{- $secret := (index $.Values $external).existingSecret }}
  {{- if and $enabled $secret }}
    {{- fail (printf "%s.existingSecret is set, but the included server is on too. Set %s.enabled=false." $external $included) }}
  {{- else if not (or $enabled $secret) }}
    {{- fail (printf "%s.enabled is false. Set %s.existingSecret to a Secret with your server's URL." $included $external) }}
  {{- end }}
{{- end }}

{{- with .Values.storage }}
  {{- if and (not .s3.url) (or .s3.existingSecret .s3.endpoint .s3.region) }}
    {{- fail "storage.s3 has settings but no bucket. Set storage.s3.url to s3://bucket/prefix." }}
  {{- else if and .s3.url .volume.existingClaim }}
    {{- fail "storage.s3.url and storage.volume.existingClaim are both set. Choose one." }}
  {{- end }}
{{- end }}

{{- if include "rolandic.oneNode" . }}
  {{- $asked := dict }}
  {{- range $component := list "api" "scoring" "training" "torchserve" }}
    {{- range $label, $value := (index $.Values $component).nodeSelector }}
      {{- if and (hasKey $asked $label) (ne (get $asked $label) $value) }}
        {{- fail (printf "A ReadWriteOnce volume holds all pods on one node, but their nodeSelectors differ in %s. Use storage.s3, or storage.volume.accessMode=ReadWriteMany." $label) }}
      {{- end }}
      {{- $_ := set $asked $label $value }}
    {{- end }}
  {{- end }}
{{- end }}

{{- range $component := list "api" "scoring" "training" }}
  {{- with (index $.Values $component).autoscaling }}
    {{- if and .enabled (gt (int .minReplicas) (int .maxReplicas)) }}
      {{- fail (printf "%s.autoscaling.minReplicas is above maxReplicas. Lower it." $component) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- if and .Values.api.autoscaling.enabled (not (dig "requests" "cpu" "" .Values.api.resources)) }}
  {{- fail "api.autoscaling aims at a share of the CPU request. Set api.resources.requests.cpu." }}
{{- end }}

{{- if hasKey (.Values.training.resources.limits | default dict) "nvidia.com/gpu" }}
  {{- fail "A GPU in training.resources would get the CPU image. Set training.gpus instead." }}
{{- end }}

{{- if and .Values.ingress.enabled (not .Values.ingress.host) }}
  {{- fail "ingress.enabled is true. Set ingress.host to the name that users will reach it by." }}
{{- end }}
