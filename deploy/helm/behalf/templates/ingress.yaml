{{- if .Values.ingress.enabled }}
{{- $host := (urlParse .Values.url).hostname | lower }}
{{- $annotations := deepCopy (.Values.ingress.annotations | default dict) }}
{{- if .Values.podTLSSecret }}
{{- $annotations = merge $annotations (dict "nginx.ingress.kubernetes.io/backend-protocol" "HTTPS") }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "behalf.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "behalf.labels" . | nindent 4 }}
  {{- with $annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ . | quote }}
  {{- end }}
  tls:
    - hosts: [{{ $host | quote }}]
      {{- with .Values.ingress.tlsSecret }}
      secretName: {{ . | quote }}
      {{- end }}
  rules:
    - host: {{ $host | quote }}
      http:
        # There is no rule for /, because /metrics and /readyz ask for no credential.
        paths:
          {{- range $role, $paths := dict "identity" (list "/token" "/.well-known" "/webhooks" "/oauth" "/account" "/console" "/device" "/api" "/scim" "/pipeline") "gateway" (list "/mcp" "/launch" "/codec" "/a2a" "/agents" "/iceberg" "/tools") }}
          {{- range $paths }}
          - path: {{ . }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "behalf.name" $ }}-{{ $role }}
                port: {number: 8470}
          {{- end }}
          {{- end }}
{{- end }}
