package codec

import (
	"bytes"
	"errors"
	"testing"

	commonpb "go.temporal.io/api/common/v1"
	"google.golang.org/protobuf/proto"

	"github.com/behalf/behalf/internal/seal"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// sealing returns a codec with a key for each letter.
func sealing(letters string) Codec {
	var keys [][]byte
	for _, letter := range []byte(letters) {
		keys = append(keys, bytes.Repeat([]byte{letter}, 32))
	}
	return Codec{Ring: must(seal.NewRing(keys)), Seals: true}
}

func plain() []*commonpb.Payload {
	return []*commonpb.Payload{{Metadata: map[string][]byte{"encoding": []byte("json/plain")}, Data: []byte(`"private"`)}, {}}
}

func wire(payloads []*commonpb.Payload) []byte {
	return must(proto.Marshal(&commonpb.Payloads{Payloads: payloads}))
}

func isPlain(payloads []*commonpb.Payload) bool { return bytes.Equal(wire(payloads), wire(plain())) }

func TestRoundTrip(t *testing.T) {
	c, given := sealing("a"), plain()
	sealed := must(c.Encode(given))
	before := wire(sealed)
	if bytes.Contains(before, []byte("private")) || bytes.Contains(before, []byte("json/plain")) {
		t.Error("a sealed payload shows what it holds")
	}
	if bytes.Equal(before, wire(must(c.Encode(given)))) {
		t.Error("equal payloads can be told to be equal")
	}
	if !isPlain(must(c.Decode(sealed))) {
		t.Error("the payloads came back changed")
	}
	if !isPlain(given) || !bytes.Equal(before, wire(sealed)) {
		t.Error("the caller's payloads were changed")
	}
}

func TestEncryptionCanBeTurnedOnAndOff(t *testing.T) {
	on := sealing("a")
	off := Codec{Ring: on.Ring}
	if !isPlain(must(on.Decode(must(off.Encode(plain()))))) || !isPlain(must(off.Decode(must(on.Encode(plain()))))) {
		t.Error("a payload from before the change cannot be read")
	}
	if !isPlain(must(off.Encode(plain()))) {
		t.Error("it seals when it is off")
	}
}

func TestKeyRotation(t *testing.T) {
	// Replicas at neighbouring steps of a rotation run side by side.
	for _, step := range [][2]string{{"a", "ab"}, {"ab", "ba"}, {"ba", "b"}} {
		for i := range 2 {
			if opened, err := sealing(step[i]).Decode(must(sealing(step[1-i]).Encode(plain()))); err != nil || !isPlain(opened) {
				t.Errorf("the keys %s cannot read what %s sealed: %v", step[i], step[1-i], err)
			}
		}
	}
	if _, err := sealing("b").Decode(must(sealing("a").Encode(plain()))); !errors.Is(err, seal.ErrOtherKey) {
		t.Errorf("with the key gone: %v", err)
	}
}

func TestOnlyAWholePayloadOpens(t *testing.T) {
	c := sealing("a")
	sealed := must(c.Encode(plain()))
	whole := sealed[0].Data
	for name, data := range map[string][]byte{
		"empty": nil, "cut": whole[:len(whole)-1], "sealed for another purpose": c.Ring.Seal("signing key", nil),
	} {
		sealed[0].Data = data
		if _, err := c.Decode(sealed); err == nil {
			t.Errorf("%s: it opened", name)
		}
	}
}
