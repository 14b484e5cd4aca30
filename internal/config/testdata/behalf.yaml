token_ttl: 15m                  # 1s to 15m
people:                         # local accounts
  ana: {groups: [analysts]}
  omar: {groups: [oncall]}
groups:
  analysts: {agents: [triage], scopes: ["flows:read", "tickets:write"]}
  oncall: {scopes: ["firewall:write"]}
servers:                        # MCP servers; agents see the tool `search` of `net` as `net__search`
  net:
    url: http://127.0.0.1:9000/mcp          # or  command: [program, arg, ...]
    headers: {Authorization: "Bearer ${NET_TOKEN}"}
    timeout: 60s
    tools:                      # a tool that is not listed can be neither seen nor called
      search: {scope: "flows:read", effect: read}
      ticket: {scope: "tickets:write", effect: write}       # or  effect: idempotent
      quarantine: {scope: "firewall:write", effect: write, approval: {group: oncall, expires: 1h}}
models:
  default: {api: openai, url: "http://127.0.0.1:11434/v1", model: some-model, key: "${MODEL_KEY}"}
agents: [triage.yaml, remediation.yaml]
policies: policies              # optional folder of Rego
webhooks:
  mobile: {url: "http://127.0.0.1:9100/push", secret: "${MOBILE_SECRET}"}
# each is embedded when left out
temporal: {address: "host:7233", namespace: default}
database: postgres://...
kafka: {brokers: ["host:9092"]}
clickhouse: clickhouse://...
