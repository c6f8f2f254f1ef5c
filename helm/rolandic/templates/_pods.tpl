{{/*
What the pods of Rolandic share. The templates take one dict:
  root       the chart's context
  component  its label
  values     its section of the values
  image      a target of the Containerfile
  uses       any of database, storage, broker and torchserve
*/}}

{{- define "rolandic.podMetadata" -}}
labels:
  {{- include "rolandic.selector" (list .root .component) | nindent 2 }}
annotations:
  checksum/settings: {{ include "rolandic.settings" .root | sha256sum }}
  {{- with .root.Values.podAnnotations }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* It ends within `volumes`, so that a pod can add its own. */}}
{{- define "rolandic.pod" -}}
{{- $ := .root -}}
serviceAccountName: {{ include "rolandic.name" (list $ "pods") }}
{{ include "rolandic.restrictedPod" $.Values.podSecurityContext }}
{{- include "rolandic.placement" . }}
{{- include "rolandic.neighbours" . }}
volumes:
  - {name: scratch, emptyDir: {}}
  - {name: tmp, emptyDir: {}}
  {{- if and (has "storage" .uses) (not $.Values.storage.s3.url) }}
  - name: data
    persistentVolumeClaim:
      claimName: {{ $.Values.storage.volume.existingClaim | default (include "rolandic.name" (list $ "data")) | quote }}
  {{- end }}
  {{- with $.Values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* It ends within `env`, so that a container can add its own. `mounts` are more volume mounts. */}}
{{- define "rolandic.container" -}}
{{- $ := .root -}}
name: {{ .component }}
image: {{ printf "%s:%s-%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) .image | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
{{ include "rolandic.restrictedContainer" . }}
resources:
  {{- toYaml .values.resources | nindent 2 }}
volumeMounts:
  - {name: scratch, mountPath: /scratch}
  - {name: tmp, mountPath: /tmp}
  {{- if and (has "storage" .uses) (not $.Values.storage.s3.url) }}
  - {name: data, mountPath: /data}
  {{- end }}
  {{- with concat (.mounts | default list) $.Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
envFrom:
  - configMapRef:
      name: {{ include "rolandic.name" (list $ "settings") }}
env:
  - {name: HOME, value: /scratch}
  - {name: ROLANDIC_HOME, value: /scratch}
  - {name: TMPDIR, value: /tmp}
  {{- range .uses }}
  {{- include (printf "rolandic.env.%s" .) $ | nindent 2 }}
  {{- end }}
  {{- with $.Values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* The restricted Pod Security profile. Takes the user and groups. */}}
{{- define "rolandic.restrictedPod" -}}
automountServiceAccountToken: false
# Service links would be named ROLANDIC_*, like the settings.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
  fsGroupChangePolicy: OnRootMismatch
  {{- range $key, $id := . }}
  {{- if not (kindIs "invalid" $id) }}
  {{ $key }}: {{ int64 $id }}
  {{- end }}
  {{- end }}
{{- end }}

{{- define "rolandic.restrictedContainer" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* Pods that must share one node all go where any of them has to, such as to the GPU. */}}
{{- define "rolandic.placement" -}}
{{- $ := .root -}}
{{- $sections := list .values -}}
{{- if and (include "rolandic.oneNode" $) (has "storage" .uses) -}}
{{- $sections = list $.Values.api $.Values.scoring $.Values.training $.Values.torchserve -}}
{{- end -}}
{{- $selector := deepCopy $.Values.nodeSelector -}}
{{- $tolerations := $.Values.tolerations -}}
{{- range $sections -}}
{{- $selector = mergeOverwrite $selector (.nodeSelector | default dict) -}}
{{- $tolerations = concat $tolerations (.tolerations | default list) -}}
{{- end -}}
{{- with $selector }}
nodeSelector:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with $tolerations }}
tolerations:
  {{- toYaml (uniq .) | nindent 2 }}
{{- end }}
{{- with $.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Together if they share a one-node volume, and otherwise apart. The first pod meets its own affinity. */}}
{{- define "rolandic.neighbours" -}}
{{- if and (include "rolandic.oneNode" .root) (has "storage" .uses) }}
affinity:
  podAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      - topologyKey: kubernetes.io/hostname
        labelSelector:
          {{- include "rolandic.components" (list .root "api" "scoring" "training" "torchserve" "sweeper") | nindent 10 }}
{{- else if has .component (list "api" "scoring" "torchserve") }}
topologySpreadConstraints:
  {{- range $key := list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
  - topologyKey: {{ $key }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      {{- include "rolandic.components" (list $.root $.component) | nindent 6 }}
  {{- end }}
{{- end }}
{{- end }}

{{/* A label selector. Takes (list $ COMPONENT...). */}}
{{- define "rolandic.components" -}}
matchLabels:
  {{- include "rolandic.releaseSelector" (first .) | nindent 2 }}
matchExpressions:
  - {key: app.kubernetes.io/component, operator: In, values: {{ toJson (rest .) }}}
{{- end }}

{{/*
For a process with no port, which touches a file every 5 s. Takes its role.
A worker stops doing so while Redis is down, which a restart does not mend, so liveness is slow to give up.
*/}}
{{- define "rolandic.heartbeatProbes" -}}
{{- $command := list "sh" "-c" (printf "find \"$ROLANDIC_HOME/%s.alive\" -mmin -1 | grep -q ." .) | toJson -}}
startupProbe:
  exec: {command: {{ $command }}}
  periodSeconds: 3
  timeoutSeconds: 5
  failureThreshold: 100
readinessProbe:
  exec: {command: {{ $command }}}
  periodSeconds: 15
  timeoutSeconds: 5
livenessProbe:
  exec: {command: {{ $command }}}
  periodSeconds: 30
  timeoutSeconds: 5
  failureThreshold: 10
{{- end }}
