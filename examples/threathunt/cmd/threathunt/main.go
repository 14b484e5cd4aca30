// Command threathunt is the threat hunt's agent, its MCP server and its sample logs.
package main

import (
	"os"

	"github.com/behalf/behalf/examples/threathunt"
)

func main() { os.Exit(threathunt.Main(os.Args[1:])) }
