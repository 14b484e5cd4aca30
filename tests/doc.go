// Package tests drives the built binary as its users do, with the real embedded
// engines. The test plays everyone outside behalf: the agent, the MCP server, the
// phone and the people. Each of the ten promises has a file of its own.
package tests
