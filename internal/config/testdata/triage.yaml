name: triage
version: 1.0.0
purpose: Find hosts hit by DNS rebinding
run: {command: [python3, agent.py]}   # in the manifest's folder; or {wasm: agent.wasm}; or {cloudrun: projects/P/locations/L/jobs/J}
scopes: ["flows:read", "tickets:write"]
delegates_to: [remediation]
models: [default]
limits: {calls: 100000, launch: 1h, memory: 512MiB}   # the defaults
