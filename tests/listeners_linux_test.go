package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// listeners returns the TCP addresses on which a process listens, in the kernel's hexadecimal.
func (p *process) listeners() (addresses []string) {
	folder := fmt.Sprintf("/proc/%d/", p.cmd.Process.Pid)
	descriptors, err := filepath.Glob(folder + "fd/*")
	check(p.t, err)
	for i, descriptor := range descriptors {
		descriptors[i], _ = os.Readlink(descriptor)
	}
	for _, name := range []string{"tcp", "tcp6"} {
		// A kernel without IPv6 lacks the second.
		table, _ := os.ReadFile(folder + "net/" + name)
		for line := range strings.Lines(string(table)) {
			const listening = "0A"
			if row := strings.Fields(line); row[3] == listening && slices.Contains(descriptors, "socket:["+row[9]+"]") {
				addresses = append(addresses, row[1])
			}
		}
	}
	return addresses
}

func TestTheEmbeddedTemporalAndItsUIStayOnLoopback(t *testing.T) {
	t.Parallel()
	w := newSerialWorld(t).set("listen: {address: 127.0.0.2}").start()
	port := func(address string) string {
		number, err := strconv.Atoi(address[strings.LastIndex(address, ":")+1:])
		check(t, err)
		return fmt.Sprintf(":%04X", number)
	}
	const loopback, asSet = "0100007F", "0200007F"
	all := w.server.listeners()
	mentions(t, strings.Join(all, " "), loopback+port(w.Temporal), loopback+port(w.TemporalUI))
	elsewhere := slices.DeleteFunc(all, func(address string) bool { return strings.HasPrefix(address, loopback) })
	same(t, "what follows the setting listen", elsewhere, []string{asSet + port(w.URL)})
}
