package logs

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// jsonRow has the fields of every JSON format, so that a row is decoded once.
type jsonRow struct {
	// GCP.
	Payload struct {
		Connection *struct {
			Source          scalar `json:"src_ip"`
			Destination     scalar `json:"dest_ip"`
			SourcePort      scalar `json:"src_port"`
			DestinationPort scalar `json:"dest_port"`
			Protocol        scalar `json:"protocol"`
		} `json:"connection"`
		Bytes scalar `json:"bytes_sent"`
		Start scalar `json:"start_time"`
	} `json:"jsonPayload"`

	// Route 53 Resolver.
	QueryTime scalar `json:"query_timestamp"`
	QueryName scalar `json:"query_name"`
	Client    scalar `json:"srcaddr"`

	// Route 53 Resolver and Zeek.
	Answers []answer `json:"answers"`

	// Zeek.
	Time            scalar `json:"ts"`
	Source          scalar `json:"id.orig_h"`
	Destination     scalar `json:"id.resp_h"`
	SourcePort      scalar `json:"id.orig_p"`
	DestinationPort scalar `json:"id.resp_p"`
	Protocol        scalar `json:"proto"`
	Query           scalar `json:"query"`
	TransactionID   scalar `json:"trans_id"`
	State           scalar `json:"conn_state"`
	SentBytes       scalar `json:"orig_bytes"`
	SentPackets     scalar `json:"orig_pkts"`
}

func parseJSON(text []byte) (Record, error) {
	var row jsonRow
	if err := json.Unmarshal(text, &row); err != nil {
		if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return Record{}, fmt.Errorf("%s cannot be a JSON %s", mismatch.Field, mismatch.Value)
		}
		return Record{}, fmt.Errorf("broken JSON: %w", err)
	}
	switch {
	case row.Payload.Connection != nil:
		return row.gcp().record(Flow)
	case row.QueryName != "":
		return row.route53().record(DNS)
	case row.QueryTime != "":
		return Record{Kind: DNS}, fieldError("query_name", errMissing)
	case row.Time == "" && row.Source == "":
		return Record{}, ErrUnknownRow
	case row.Query != "" || row.TransactionID != "" || row.Answers != nil:
		return row.zeek().record(DNS)
	case row.State != "" || row.SentBytes != "" || row.SentPackets != "":
		return row.zeek().record(Flow)
	default:
		return Record{}, ErrUnknownRow
	}
}

func (r *jsonRow) gcp() *fields {
	connection := r.Payload.Connection
	return &fields{
		// The entry's own timestamp is when it was written, which is later.
		time:            string(r.Payload.Start),
		source:          string(connection.Source),
		destination:     string(connection.Destination),
		sourcePort:      string(connection.SourcePort),
		destinationPort: string(connection.DestinationPort),
		protocol:        string(connection.Protocol),
		bytes:           string(r.Payload.Bytes),
	}
}

func (r *jsonRow) route53() *fields {
	return &fields{time: string(r.QueryTime), source: string(r.Client), name: string(r.QueryName), answers: r.answers()}
}

func (r *jsonRow) zeek() *fields {
	return &fields{
		time:            string(r.Time),
		source:          string(r.Source),
		destination:     string(r.Destination),
		sourcePort:      string(r.SourcePort),
		destinationPort: string(r.DestinationPort),
		protocol:        string(r.Protocol),
		bytes:           string(r.SentBytes),
		name:            string(r.Query),
		answers:         r.answers(),
	}
}

func (r *jsonRow) answers() []string {
	answers := make([]string, len(r.Answers))
	for i, a := range r.Answers {
		answers[i] = string(a)
	}
	return answers
}

// scalar is a value that logs write now as a string, now as a number.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	text := string(data)
	if text[0] == '"' {
		if !strings.Contains(text, `\`) {
			text = text[1 : len(text)-1]
		} else if err := json.Unmarshal(data, &text); err != nil {
			return err
		}
	}
	if text != "-" && string(data) != "null" {
		*s = scalar(strings.TrimSpace(text))
	}
	return nil
}

// answer is Zeek's string or Route 53's object.
type answer string

func (a *answer) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return (*scalar)(a).UnmarshalJSON(data)
	}
	var record struct{ Rdata, Type scalar }
	if err := json.Unmarshal(data, &record); err != nil {
		return err
	}
	// The text of another type, such as TXT, may only look like an address.
	switch strings.ToUpper(string(record.Type)) {
	case "A", "AAAA", "":
		*a = answer(record.Rdata)
	}
	return nil
}
