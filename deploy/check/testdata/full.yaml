# Every option of the chart.
image:
  repository: registry.example.com/agents/behalf
  tag: "1.10"
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  pullPolicy: Always
imagePullSecrets: [{name: registry}]
url: https://Behalf.example.com:8443/
existingSecret: agents
podTLSSecret: behalf-pods

settings:
  token_ttl: 5m
  retention: 400d
  database: postgres://behalf:${PASSWORD}@postgres.example.com/behalf?sslmode=verify-full
  encryption_keys: ["${ENCRYPTION_KEY}", "${OLD_KEY}"]
  temporal:
    address: temporal.example.com:7233
    namespace: agents
    api_key: ${TOKEN}
    encrypt: true
    codec: {token: "${TOKEN}", origins: ["https://temporal.example.com"]}
  kafka:
    brokers: ["kafka-0.example.com:9093", "kafka-1.example.com:9093"]
    tls: {ca: /etc/kafka/tls.crt}
    sasl: {mechanism: scram-sha-512, username: behalf, password: "${PASSWORD}"}
  traces: {url: "https://traces.example.com", headers: {Authorization: "Bearer ${TOKEN}"}}
  webhooks:
    pager: {url: "https://pager.example.com/hook", secret: "${WEBHOOK_SECRET}"}
  people:
    ana: {groups: [analysts]}
  groups:
    analysts: {agents: [triage], scopes: ["flows:read"]}
  servers:
    net:
      url: https://net.example.com:8443/mcp
      headers: {Authorization: "Bearer ${TOKEN}"}
      tools:
        search: {scope: "flows:read", effect: read}
  agents: [agents/triage.yaml]
  policies: policies

files:
  agents/triage.yaml: |
    name: triage
    purpose: "Helm leaves {{ this }} alone"
    run: {command: [threathunt, triage]}
    scopes: ["flows:read"]
    limits: {calls: 1000000}
  policies/search.rego: |
    package behalf.agent_capability

    deny contains "name a host" if not input.call.arguments.host

roles:
  identity: {replicas: 1}
  gateway: {replicas: 4}
  worker:
    replicas: 6
    resources: {limits: {memory: 8Gi}}
    nodeSelector: {pool: agents}
    tolerations: [{key: agents, operator: Exists}]
shutdown: {pauseSeconds: 15, drainSeconds: 60}
podDisruptionBudget: {maxUnavailable: 25%}
ingress:
  className: internal
  tlsSecret: behalf-public
  annotations: {cert-manager.io/cluster-issuer: company}
service:
  annotations: {example.com/team: security}
podMonitor:
  enabled: true
  labels: {release: prometheus}
  endpoint: {tlsConfig: {serverName: behalf.example.com}}
prometheusRule:
  enabled: true
  labels: {release: prometheus}

serviceAccountName: agents
podAnnotations: {example.com/team: security}
podLabels: {team: security}
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: kafka, secret: {secretName: kafka-ca}}]
extraVolumeMounts: [{name: kafka, mountPath: /etc/kafka, readOnly: true}]
nodeSelector: {pool: services}
tolerations: [{key: services, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions: [{key: kubernetes.io/os, operator: In, values: [linux]}]
