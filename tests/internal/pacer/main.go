// Command pacer plays three parts in the benchmarks, each in a process of its own.
//
//	pacer                    the agent, in a sandbox
//	pacer bare ORDER STATE   the same without behalf; it prints its report
//	pacer tool               the MCP server; it prints its address
//	pacer hops URL           two reverse proxies in a row; it prints the first one's address
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
)

func main() {
	var err error
	switch ctx := context.Background(); {
	case len(os.Args) == 1:
		err = asAgent(ctx, os.Getenv("BEHALF_URL"))
	case os.Args[1] == "bare":
		err = bare(ctx, os.Args[2], os.Args[3])
	case os.Args[1] == "tool":
		fmt.Println(serve(http.HandlerFunc(serveTool)))
		select {}
	default:
		fmt.Println(serve(hop(serve(hop(os.Args[2])))))
		select {}
	}
	if err != nil {
		log.Fatal(err)
	}
}

func serve(handler http.Handler) (url string) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	go func() { log.Fatal(http.Serve(listener, handler)) }()
	return "http://" + listener.Addr().String()
}
