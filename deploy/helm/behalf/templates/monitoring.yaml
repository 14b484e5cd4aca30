{{- if .Values.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "behalf.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "behalf.labels" . | nindent 4 }}
    {{- with .Values.podMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "behalf.selector" . | nindent 6 }}
  podTargetLabels: [app.kubernetes.io/component]
  podMetricsEndpoints:
    {{- $own := dict "port" "http" "path" "/metrics" "scheme" (ternary "http" "https" (empty .Values.podTLSSecret)) }}
    {{- merge $own (.Values.podMonitor.endpoint | default dict) | list | toYaml | nindent 4 }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "behalf.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "behalf.labels" . | nindent 4 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "alerts.yaml" | nindent 2 }}
{{- end }}
