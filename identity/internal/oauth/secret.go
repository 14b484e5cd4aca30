package oauth

import (
	"crypto/rand"
	"crypto/subtle"
	"strings"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ident"
)

// newSecret returns a secret, and the hash by which it is stored.
func newSecret(kind string) (secret, hash string) {
	secret = ident.New(kind) + strings.ToLower(rand.Text())
	return secret, hashOf(secret)
}

func hashOf(secret string) string { return canonical.Digest(secret) }

func isHashOf(hash, secret string) bool {
	return subtle.ConstantTimeCompare([]byte(hash), []byte(hashOf(secret))) == 1
}
