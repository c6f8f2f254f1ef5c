{{- if .Values.postgresql.enabled }}
{{- $values := .Values.postgresql }}
{{- /* The image's own user, unless the cluster assigns one. */}}
{{- $user := dict }}
{{- range $key, $id := .Values.podSecurityContext }}
{{- if not (kindIs "invalid" $id) }}{{ $_ := set $user $key 999 }}{{ end }}
{{- end }}
{{- $user = mergeOverwrite $user ($values.podSecurityContext | default dict) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "rolandic.metadata" (list . "postgresql") | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "rolandic.name" (list . "postgresql") }}
  selector:
    matchLabels:
      {{- include "rolandic.selector" (list . "postgresql") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "rolandic.selector" (list . "postgresql") | nindent 8 }}
    spec:
      {{- include "rolandic.restrictedPod" $user | nindent 6 }}
      {{- include "rolandic.placement" (dict "root" . "values" $values "uses" list) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: postgresql
          image: {{ quote $values.image }}
          {{- include "rolandic.restrictedContainer" . | nindent 10 }}
          env:
            - {name: POSTGRES_USER, value: rolandic}
            - {name: POSTGRES_DB, value: rolandic}
            {{- include "rolandic.fromSecret" (list "POSTGRES_PASSWORD" (include "rolandic.secretName" .) "postgresql-password") | nindent 12 }}
            # Below the volume's root, which the server's user does not own.
            - {name: PGDATA, value: /var/lib/postgresql/data/pgdata}
          ports:
            - {name: postgresql, containerPort: 5432}
          # By TCP, because the server that sets up a new database listens on its socket alone.
          readinessProbe:
            exec: {command: [pg_isready, -h, 127.0.0.1, -U, rolandic]}
            periodSeconds: 3
            timeoutSeconds: 5
            failureThreshold: 5
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql/data}
            - {name: run, mountPath: /var/run/postgresql}
            - {name: tmp, mountPath: /tmp}
            - {name: shm, mountPath: /dev/shm}
      volumes:
        - {name: run, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
        - {name: shm, emptyDir: {medium: Memory}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $values.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ quote $values.size }}
{{- end }}
