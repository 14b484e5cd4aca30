// Package sample makes 48 hours of logs for a small company, with two victims of DNS
// rebinding among hosts that only look like victims.
//
// Names are under .example and .test, and public addresses are documentation ranges.
package sample

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Sample says where the files are, and whom a hunt must find in them.
type Sample struct {
	// Flows is an AWS VPC flow log, DNS a Route 53 Resolver log, and Feed a list.
	Flows, DNS, Feed string
	// Victims are the hosts that must be quarantined, sorted as text.
	Victims []string
}

const feed = `# Indicators for the sample hunt. None of them is real.
prize-draw[.]test
hxxp://invoice-portal[.]test/login
pixel.example
203.0.113.64/29
`

// Write makes the files in dir. The same seed gives the same bytes.
func Write(dir string, seed uint64) (Sample, error) {
	n := newNetwork(seed)
	n.ordinaryTraffic()
	n.lookAlikes()
	s := Sample{
		Flows:   filepath.Join(dir, "vpc-flows.log"),
		DNS:     filepath.Join(dir, "resolver.jsonl"),
		Feed:    filepath.Join(dir, "feed.txt"),
		Victims: n.attacks(),
	}
	slices.Sort(s.Victims)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return Sample{}, err
	}
	const flowHeader = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status\n"
	return s, errors.Join(
		os.WriteFile(s.Flows, inOrder(flowHeader, n.flows), 0o600),
		os.WriteFile(s.DNS, inOrder("", n.queries), 0o600),
		os.WriteFile(s.Feed, []byte(feed), 0o600),
	)
}

var start = time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)

type row struct {
	at   time.Duration
	text string
}

// network collects rows. Its times count from start.
type network struct {
	random         *rand.Rand
	hosts          []string
	flows, queries []row
}

func newNetwork(seed uint64) *network {
	n := &network{random: rand.New(rand.NewPCG(seed, 0))}
	for _, i := range n.random.Perm(400)[:60] {
		n.hosts = append(n.hosts, fmt.Sprintf("10.0.%d.%d", 1+i/200, 10+i%200))
	}
	return n
}

func (n *network) lookUp(at time.Duration, host, name, answer string) {
	n.queries = append(n.queries, row{at, fmt.Sprintf(
		`{"version":"1.100000","account_id":"123456789012","vpc_id":"vpc-0a1b2c3d","query_timestamp":%q,"query_name":"%s.",`+
			`"query_type":"A","query_class":"IN","rcode":"NOERROR","answers":[{"Rdata":%q,"Type":"A","Class":"IN"}],`+
			`"srcaddr":%q,"srcport":"%d","transport":"UDP"}`,
		start.Add(at).Format(time.RFC3339), name, answer, host, n.clientPort())})
}

// visit is a look-up and the connection that follows it.
func (n *network) visit(at time.Duration, host, name, answer string, port int) {
	n.lookUp(at, host, name, answer)
	packets, began := 4+n.random.IntN(60), start.Add(at).Unix()
	n.flows = append(n.flows, row{at, fmt.Sprintf("2 123456789012 eni-0a1b2c3d %s %s %d %d 6 %d %d %d %d ACCEPT OK",
		host, answer, n.clientPort(), port, packets, packets*(60+n.random.IntN(900)), began, began+1+n.random.Int64N(50))})
}

func (n *network) clientPort() int { return 32768 + n.random.IntN(28000) }

func inOrder(header string, rows []row) []byte {
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.at, b.at) })
	out := bytes.NewBufferString(header)
	for _, r := range rows {
		out.WriteString(r.text + "\n")
	}
	return out.Bytes()
}
