name: remediation
version: 1.10
purpose: Isolate a host in Zürich
run:
  command:
    - bin/remediate
    - --retries
    - 3
scopes:
  - firewall:write
limits:
  calls: 50
  launch: 1d12h
  memory: 1.5GiB
