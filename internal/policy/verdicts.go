package policy

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"
	"sync"
)

const maxVerdicts = 4096

// verdicts remember what the built-in rules have said, by a digest of the input. Those read
// nothing else, not even the clock. Nobody else's rules are remembered, since they may.
type verdicts struct {
	mu   sync.Mutex
	said map[[sha256.Size]byte]answer
}

func (s *set) askBuiltin(ctx context.Context, input Input) (answer, error) {
	input = input.bare()
	encoded, err := json.Marshal(input)
	if err != nil {
		return answer{}, err
	}
	v, digest := s.verdicts, sha256.Sum256(encoded)
	v.mu.Lock()
	said, known := v.said[digest]
	v.mu.Unlock()
	if !known {
		if said, err = s.builtin.ask(ctx, input); err != nil {
			return said, err
		}
		v.mu.Lock()
		if v.said == nil || len(v.said) == maxVerdicts {
			v.said = map[[sha256.Size]byte]answer{}
		}
		v.said[digest] = said
		v.mu.Unlock()
	}
	said.reasons = slices.Clone(said.reasons)
	return said, nil
}
