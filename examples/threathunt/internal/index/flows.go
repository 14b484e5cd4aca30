package index

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/behalf/behalf/examples/threathunt/internal/logs"
	"github.com/behalf/behalf/examples/threathunt/internal/spill"
	"github.com/behalf/behalf/examples/threathunt/internal/triage"
)

const (
	maxPeers           = 4
	connectionsPerPeer = 3
	// recordsPerPeer keeps a call short when one connection has very many records.
	recordsPerPeer = 1000
)

func (x *Index) addFlow(r logs.Record, file, line int) error {
	x.scratch = x.scratch[:0].Addr(r.Source).Addr(r.Destination).Time(r.Time).
		Uint(uint64(r.SourcePort)).Uint(uint64(r.DestinationPort)).Uint(uint64(r.Protocol)).
		Uint(uint64(file)).Uint(uint64(line)).Uint(r.Bytes)
	return x.flows.Add(x.scratch)
}

// Flows gives, for each search, the client's first few connections to each peer.
func (x *Index) Flows(q triage.FlowQuestion) (answer triage.FlowAnswer, err error) {
	if len(q.Searches) > triage.MaxBatch {
		return answer, fmt.Errorf("ask for at most %d searches at once", triage.MaxBatch)
	}
	for _, search := range q.Searches {
		if len(search.Peers) > maxPeers {
			return answer, fmt.Errorf("name at most %d peers in a search", maxPeers)
		}
		flows := []triage.Flow{}
		for _, peer := range search.Peers {
			found, err := x.connections(search, peer)
			if err != nil {
				return answer, err
			}
			flows = append(flows, found...)
		}
		slices.SortStableFunc(flows, func(a, b triage.Flow) int { return a.Time.Compare(b.Time) })
		answer.Flows = append(answer.Flows, flows)
	}
	return answer, nil
}

// connections lists a connection once, though both of its ends may have reported it.
func (x *Index) connections(search triage.FlowSearch, peer string) (flows []triage.Flow, err error) {
	source, err := parseAddress(search.Client)
	if err != nil {
		return nil, err
	}
	destination, err := parseAddress(peer)
	if err != nil {
		return nil, err
	}
	type connection struct{ sourcePort, destinationPort, protocol uint64 }
	var seen []connection
	examined := 0
	pair := spill.Record{}.Addr(source).Addr(destination)
	err = x.flows.Scan(pair.Time(search.From), func(record []byte) bool {
		rest, ok := bytes.CutPrefix(record, pair)
		if examined++; !ok || examined > recordsPerPeer {
			return false
		}
		f := spill.Fields(rest)
		at, c := f.Time(), connection{f.Uint(), f.Uint(), f.Uint()}
		if !at.Before(search.To) {
			return false
		}
		if !slices.Contains(seen, c) {
			seen = append(seen, c)
			flows = append(flows, triage.Flow{
				Time: at, Destination: destination.String(), Port: int(c.destinationPort),
				Protocol: logs.ProtocolName(uint8(c.protocol)),
				Place:    x.place(int(f.Uint()), int(f.Uint())), Bytes: f.Uint(),
			})
		}
		return len(flows) < connectionsPerPeer
	})
	return flows, err
}

func parseAddress(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return addr, fmt.Errorf("%.60q is not an IP address", text)
	}
	return addr.WithZone("").Unmap(), nil
}
