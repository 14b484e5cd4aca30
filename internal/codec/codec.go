// Package codec encrypts the payloads in Temporal's histories, and serves the endpoint
// through which Temporal's UI and CLI read them.
package codec

import (
	"fmt"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/converter"
	"google.golang.org/protobuf/proto"

	"github.com/behalf/behalf/internal/seal"
)

const (
	encoding = "binary/behalf-sealed"
	purpose  = "Temporal payload"
)

// Codec opens sealed payloads and passes others through, so that encryption can be
// turned on or off while tasks run.
type Codec struct {
	Ring seal.Ring
	// Seals makes Encode encrypt.
	Seals bool
}

// Encode implements converter.PayloadCodec.
func (c Codec) Encode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	if !c.Seals {
		return payloads, nil
	}
	sealed := make([]*commonpb.Payload, len(payloads))
	for i, payload := range payloads {
		plain, err := proto.Marshal(payload)
		if err != nil {
			return nil, err
		}
		sealed[i] = &commonpb.Payload{Metadata: map[string][]byte{converter.MetadataEncoding: []byte(encoding)}, Data: c.Ring.Seal(purpose, plain)}
	}
	return sealed, nil
}

// Decode implements converter.PayloadCodec.
func (c Codec) Decode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	opened := make([]*commonpb.Payload, len(payloads))
	for i, payload := range payloads {
		if opened[i] = payload; string(payload.GetMetadata()[converter.MetadataEncoding]) != encoding {
			continue
		}
		plain, err := c.Ring.Open(purpose, payload.GetData())
		if err == nil {
			opened[i] = &commonpb.Payload{}
			err = proto.Unmarshal(plain, opened[i])
		}
		if err != nil {
			return nil, fmt.Errorf("a payload cannot be read: %w", err)
		}
	}
	return opened, nil
}
