// Command behalf is behalf's server and command line.
package main

import (
	"os"

	"github.com/behalf/behalf/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
