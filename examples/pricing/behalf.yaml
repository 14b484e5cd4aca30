# README.md has the story. CLICKHOUSE_URL and READER_PASSWORD come from `make pricing`.
people:
  dana: {groups: [pricing, admins]}
  omar: {groups: [data-owners]}

groups:
  pricing: {agents: [pricing-agent-01], scopes: ["lake:query", "revenue:read"]}
  admins: {roles: [admin]}
  data-owners: {}

agents: [pricing-agent-01.yaml]
policies: policies
# The agent runs by itself here, so behalf has nothing to confine.
processes: unconfined

lake:
  warehouse: ${BEHALF_HOME}/warehouse
  engine:
    url: ${CLICKHOUSE_URL}
    readers: [behalf_reader_1, behalf_reader_2]
    password: ${READER_PASSWORD}
    # Only for a trial: unlike a server, ClickHouse's library build lets any query read this machine's files.
    files: open
  grants:
    "revenue:read":
      - {table: analytics.gold.monthly_revenue, privileges: [NAMESPACE_LIST, TABLE_READ_DATA, VIEW_SQL]}
    "analytics:load":
      - {namespace: analytics, privileges: [TABLE_WRITE_DATA], approvers: data-owners}
  audit: {years: 7}
