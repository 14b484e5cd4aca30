// Command puppet is an agent that lets a test act in its place. It reports to the
// address in its argument, and the answer says how to exit.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"time"
)

func main() {
	var exit struct {
		Stdout, Stderr string
		Status         int
	}
	if err := report(os.Args[1], &exit); err != nil {
		// Exiting would hide a sandbox that behalf has failed to kill.
		<-time.After(10 * time.Minute)
	}
	fmt.Print(exit.Stdout)
	fmt.Fprint(os.Stderr, exit.Stderr)
	os.Exit(exit.Status)
}

func report(url string, exit any) error {
	body, err := json.Marshal(os.Environ())
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(context.Background(), http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(exit)
}
