name: pricing-agent-01
version: 1.0.0
purpose: Set prices from monthly revenue
run: {command: [python3, agent.py]}
scopes: ["lake:query", "revenue:read"]
