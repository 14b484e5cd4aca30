apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "behalf.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "behalf.labels" . | nindent 4 }}
data:
  {{- include "behalf.files" . | nindent 2 }}
