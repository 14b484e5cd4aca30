package trail

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/httpjson"
)

// An event larger than partSize travels as several messages, so that a 16 MiB
// checkpoint fits a broker with default limits.
const (
	partSize = 256 << 10
	maxParts = 1024
)

const keyPrefix = "task/"

// A part is one message as read back from the log.
type part struct {
	event, task  string
	index, count int
	data         []byte
	// source names one partition of one cluster's topic.
	source string
	offset int64
}

func toMessages(events []Event) ([]kafka.Message, error) {
	var messages []kafka.Message
	for _, event := range events {
		if len(event.Task) > maxName {
			// It could never be stored, and one that no broker takes would hold up the log for ever.
			return nil, fmt.Errorf("encode %s: its task's id is over %d bytes", event.Type, maxName)
		}
		body, err := httpjson.Marshal(event)
		if err != nil {
			return nil, fmt.Errorf("encode %s: %w", event.Type, err)
		}
		chunks := slices.Collect(slices.Chunk(body, partSize))
		for i, chunk := range chunks {
			messages = append(messages, kafka.Message{
				// One key for each task keeps its events in one partition, in order.
				Key:   []byte(keyPrefix + event.Task),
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

func toPart(source string, record *kafka.Record) (part, error) {
	p := part{source: source, offset: record.Offset}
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
	key, err := readAndClose(record.Key)
	if err != nil {
		return p, err
	}
	p.task = strings.TrimPrefix(string(key), keyPrefix)
	p.data, err = readAndClose(record.Value)
	return p, err
}

func readAndClose(stream kafka.Bytes) ([]byte, error) {
	if stream == nil {
		return nil, nil
	}
	defer stream.Close()
	return kafka.ReadAll(stream)
}

func (p part) wellFormed() bool {
	return p.event != "" && len(p.event) <= maxName && len(p.task) <= maxName && p.index >= 0 && p.index < p.count && p.count <= maxParts
}
