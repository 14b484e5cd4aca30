name: triage
version: 1.10
purpose: Use every key
owner: ana
risk: low
expires: 2027-06-30
kind: factory
run: {command: [python3, agent.py], read: [data]}
scopes: [use]
tools: [behalf__sleep]
reads: fresh
delegates_to: [triage]
models: [default]
egress: [api.example]
policies: .
limits: {calls: 1, tokens: 1, launch: 1m, memory: 1GiB, processes: 1, depth: 1, children: 1}
