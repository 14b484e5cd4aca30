package policy

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"
)

const maxVerdicts = 4096

// verdicts remember what the built-in rules have said, by a digest of the input. Those read
// nothing else, not even the clock. Nobody else's rules are remembered, since they may.
type verdicts = lru.Cache[[sha256.Size]byte, answer]

func newVerdicts() *verdicts {
	// It refuses only a size below one.
	v, _ := lru.New[[sha256.Size]byte, answer](maxVerdicts)
	return v
}

func (s *set) askBuiltin(ctx context.Context, input Input) (answer, error) {
	input = input.bare()
	encoded, err := json.Marshal(input)
	if err != nil {
		return answer{}, err
	}
	digest := sha256.Sum256(encoded)
	said, known := s.verdicts.Get(digest)
	if !known {
		if said, err = s.builtin.ask(ctx, input); err != nil {
			return said, err
		}
		s.verdicts.Add(digest, said)
	}
	said.reasons = slices.Clone(said.reasons)
	return said, nil
}
