name: triage
version: 1.0.0
purpose: Find hosts hit by DNS rebinding, and ask to quarantine them
run: {command: [threathunt, triage]}
scopes: ["flows:read", "feeds:read", "firewall:write"]
