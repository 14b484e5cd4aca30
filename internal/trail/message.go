package trail

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/httpjson"
)

// An event larger than partSize travels as several messages, so that a 16 MiB
// checkpoint fits a broker with default limits.
const (
	partSize = 256 << 10
	maxParts = 1024
)

// A part is one message as read back from the log.
type part struct {
	event        string
	index, count int
	data         []byte
	offset       int64
}

func toMessages(events []Event) ([]kafka.Message, error) {
	var messages []kafka.Message
	for _, event := range events {
		body, err := httpjson.Marshal(event)
		if err != nil {
			return nil, fmt.Errorf("encode %s: %w", event.Type, err)
		}
		chunks := slices.Collect(slices.Chunk(body, partSize))
		for i, chunk := range chunks {
			messages = append(messages, kafka.Message{
				// One key for each task keeps its events in one partition, in order.
				Key:   []byte("task/" + event.Task),
				Value: chunk,
				Headers: []kafka.Header{
					{Key: "event", Value: []byte(event.ID)},
					{Key: "part", Value: []byte(strconv.Itoa(i))},
					{Key: "parts", Value: []byte(strconv.Itoa(len(chunks)))},
				},
			})
		}
	}
	return messages, nil
}

func toPart(record *kafka.Record) (part, error) {
	p := part{offset: record.Offset}
	for _, header := range record.Headers {
		// A header that is no number leaves zero, and the store sets the part aside.
		switch header.Key {
		case "event":
			p.event = string(header.Value)
		case "part":
			p.index, _ = strconv.Atoi(string(header.Value))
		case "parts":
			p.count, _ = strconv.Atoi(string(header.Value))
		}
	}
	if record.Key != nil {
		record.Key.Close()
	}
	if record.Value == nil {
		return p, nil
	}
	defer record.Value.Close()
	var err error
	p.data, err = io.ReadAll(record.Value)
	return p, err
}

func (p part) wellFormed() bool {
	return p.event != "" && p.index >= 0 && p.index < p.count && p.count <= maxParts
}
