# docs/deploy.md has an example. The image, the url and the engines' addresses are placeholders.

# Built from deploy/Dockerfile, with your agents and stdio MCP servers on top.
image:
  repository: registry.example/behalf
  tag: dev
  # sha256:..., which then decides.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Where the Ingress answers. Workers reach identity here, so their pods
# must resolve the name and trust its certificate.
url: https://behalf.example

# Each key of this Secret becomes a variable, for ${NAME} in settings and files. Keep
# nothing else in it: stdio MCP servers inherit the variables that no file reads.
existingSecret: behalf

# behalf.yaml, less url, listen and spiffe.listen, which the chart writes. See docs/configuration.md.
# spiffe.url is the gateway's Service unless you set it. These pods cannot confine a process,
# so an agent with run.command needs processes: unconfined.
settings:
  temporal:
    address: temporal.example:7233
  kafka:
    brokers: ["kafka.example:9092"]
  database: ${DATABASE_URL}
  clickhouse: ${CLICKHOUSE_URL}
  encryption_keys: ["${ENCRYPTION_KEY}"]

# Text files beside behalf.yaml, by relative path: manifests, policies, authorities' certificates.
files: {}

# A kubernetes.io/tls Secret. With it the pods serve TLS, and the Ingress must speak it to them.
podTLSSecret: ""

# A role may also have its own nodeSelector, tolerations and affinity.
roles:
  identity:
    replicas: 2
    resources: {requests: {cpu: 100m, memory: 256Mi}}
  gateway:
    replicas: 2
    resources: {requests: {cpu: 250m, memory: 512Mi}}
  # Agents run in these pods.
  worker:
    replicas: 2
    resources: {requests: {cpu: 500m, memory: 1Gi}}
  sink:
    replicas: 2
    resources: {requests: {cpu: 100m, memory: 256Mi}}

shutdown:
  # A pod serves on for this long, while the Ingress learns that it is going.
  pauseSeconds: 10
  # Then it has this long after SIGTERM. A drain takes up to about 45 seconds.
  drainSeconds: 50

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

ingress:
  # If off, route the same paths yourself: workers depend on them.
  enabled: true
  className: ""
  # If empty, the controller's default certificate is used.
  tlsSecret: ""
  # A call may be silent for an hour, and a request may hold 64 MiB. Tell any other controller the same.
  annotations:
    nginx.ingress.kubernetes.io/proxy-read-timeout: "3700"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "3700"
    nginx.ingress.kubernetes.io/proxy-body-size: 128m

service:
  annotations: {}

# These two need the Prometheus Operator.
podMonitor:
  enabled: false
  labels: {}
  # Added to the scrape's endpoint. With podTLSSecret, give a tlsConfig.
  endpoint: {interval: 30s}
prometheusRule:
  enabled: false
  labels: {}

# The rest goes to the pods of every role.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
serviceAccountName: ""
podAnnotations: {}
podLabels: {}
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
nodeSelector: {}
tolerations: []
affinity: {}
