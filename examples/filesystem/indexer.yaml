name: indexer
version: 1.0.0
purpose: Write an index of a folder of Markdown notes
run: {command: [python3, agent.py]}
scopes: ["notes:read", "notes:write"]
