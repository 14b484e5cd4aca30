name: triage
version: 1.0.0
purpose: Do as the test says
run: {command: ["${PUPPET}", "${STAGE_URL}"]}
scopes: ["flows:read", "tickets:write", "firewall:write"]
limits: {calls: 100000, launch: 1h}
