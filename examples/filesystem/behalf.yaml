# An agent without the SDK, and an MCP server from npm. README.md has the commands.
people:
  ana: {groups: [writers]}

groups:
  writers: {agents: [indexer], scopes: ["notes:read", "notes:write"]}

servers:
  fs:
    command: [mcp-server-filesystem, "${NOTES_DIR}"]
    # The server has more tools. The agent can neither see nor call them.
    tools:
      list_directory: {scope: "notes:read", effect: read}
      read_text_file: {scope: "notes:read", effect: read}
      write_file: {scope: "notes:write", effect: write, approval: {self: true}}

agents: [indexer.yaml]
