# Every key of the settings, for schema_test.go.
token_ttl: 10m
people: {ana: {groups: [a]}}
groups:
  a: {agents: [triage], scopes: [use], roles: [admin], directory: [Analysts]}
  b: {}
agents: [triage.yaml]
servers:
  web:
    url: https://web.example/mcp
    headers: {X-Team: a}
    timeout: 5s
    credential: {capability: true, headers: {X-Token: "{{token}}"}}
    tools:
      put:
        scope: use
        effect: write
        destructive: true
        approval: {group: a, expires: 2h, quorum: 2, passkey: true, remind: 10m, escalate: {group: b, after: 20m}}
    resources: {notes: {uri: "file:///notes/*", scope: use, approval: {self: true}}}
    prompts: {review: {scope: use, approval: {self: true}}}
  own:
    url: https://own.example/mcp
    credential:
      oauth: {token_url: "https://id.example/token", client_id: id, client_secret: s, client_auth: post, scopes: [x], resource: none, params: {audience: x}}
  theirs:
    url: https://theirs.example/mcp
    credential:
      connect: {authorize_url: "https://id.example/a", token_url: "https://id.example/t", revoke_url: "https://id.example/r", client_id: id, client_secret: s}
  local:
    command: [db, --quiet]
    env: {DEBUG: 1}
    credential:
      vault: {url: "https://vault.example", role: r, path: db/creds/r, auth: jwt, audience: v, namespace: n, tls: true}
      env: {PASSWORD: "{{password}}"}
models: {default: {api: openai, url: "https://model.example/v1", model: m, key: k}}
policies: .
shadow_policies: .
approval_limits: {repeats: 1, refused: 2, unapproved: 3}
webhooks: {mobile: {url: "https://phone.example", secret: a2tra2tra2tra2tra2tra2tra2tra2tra2tra2tra2s=}}
push:
  channels:
    phones: {ntfy: "https://ntfy.example/topic", token: tk_1, groups: [a], people: [ana]}
    chat: {slack: "https://slack.example/hook"}
  web: {contact: ops@example.com, services: ["https://push.example"]}
  pace: 5s
provider:
  issuer: https://login.example
  client_id: id
  client_secret: s
  scopes: [email]
  name_claim: email
  groups_claim: teams
  claims_last: 1d
  provisioned_only: false
  ciba: {hint: subject, details: true}
scim: {tokens: [a-token-of-thirty-two-characters]}
resources: {billing: {url: "https://billing.example", scopes: [use]}}
workloads: {ci: {id: "spiffe://corp.example/ci", bundle: bundle.json, agent: triage, scopes: [use], grants: [ciba]}}
processes: unconfined
egress: {private: [10.1.0.0/16], bytes: 1GiB, idle: 1m}
cloudrun: {endpoint: "https://run.example", keys: "https://run.example/keys", launches_per_minute: 10}
spiffe:
  trust_domain: agents.example
  listen: "0.0.0.0:8471"
  url: https://behalf.example:8471
  outside: {bundle: bundle.json, socket: agent.sock, runners: ["spiffe://corp.example/worker"]}
releases: {required: true, agents: [later], attest_within: 1d, read: [data], canary: {share: 5%, tasks: 5, within: 1d}}
watch: {learn: 5, rare: 10}
certification: {fallback: a, every: 90d, unused: 30d, within: 7d}
retention: 30d
ledger_retention: 7d
trail:
  mask: {"*": [password]}
  publish: [{folder: ., every: 5m}, {url: "https://witness.example", headers: {X-Team: a}}]
lake:
  warehouse: tables
  catalog: {url: "https://catalog.example", warehouse: w, token_url: "https://catalog.example/token", client_id: id, client_secret: s, scope: all}
  s3: {region: r, endpoint: "https://s3.example", access_key_id: id, secret_access_key: s, role: "arn:aws:iam::1:role/r"}
  gcs: {service_account: a@example.com, endpoint: "https://gcs.example"}
  engine: {url: "https://u:p@clickhouse.example", readers: [behalf_1], password: p, rows: 10, timeout: 5s, memory: 2GiB, files: open}
  tools_scope: query
  grants:
    use: [{table: a.b, privileges: [VIEW_SQL], vend: false}, {namespace: a, privileges: [TABLE_WRITE_DATA], approvers: a}]
  audit: {years: 1, every: 1m}
database: postgres://db.example/behalf
clickhouse: clickhouse://clickhouse.example/behalf
kafka: {brokers: ["kafka.example:9093"], topic: t, tls: true, sasl: {mechanism: scram-sha-512, username: u, password: p}}
temporal:
  address: temporal.example:7233
  namespace: n
  ui: https://temporal.example
  api_key: k
  tls: {server_name: temporal}
  encrypt: true
  codec: {token: a-token-of-twenty-four-chars, origins: ["https://temporal.example"]}
url: https://behalf.example
listen: {address: 127.0.0.1, proxy_ends_tls: true, tls: {ca: cert.pem, cert: cert.pem, key: key.pem}}
encryption_keys: [a2tra2tra2tra2tra2tra2tra2tra2tra2tra2tra2s=]
traces: {url: "http://collector.example:4318", headers: {X-Team: a}}
capacity: {calls: 1, requests: 1, wait: 1s, sandboxes: 1, backlog: 1}
