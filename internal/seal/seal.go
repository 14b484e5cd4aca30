// Package seal encrypts what behalf keeps in places that others can read.
package seal

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/behalf/behalf/internal/safefile"
)

// Version begins a sealed value. Four bytes that name the key follow, then a random nonce,
// and the XChaCha20-Poly1305 ciphertext. Nonces this long never repeat.
const Version = 1

// ErrOtherKey means that a value was sealed with a key that the ring lacks.
var ErrOtherKey = errors.New("it was sealed with a key that is not among encryption_keys")

// A Ring seals with its first key, and opens with any.
type Ring []key

type key struct {
	header []byte
	cipher cipher.AEAD
}

// NewRing takes keys of 32 bytes.
func NewRing(secrets [][]byte) (Ring, error) {
	var ring Ring
	for _, secret := range secrets {
		aead, err := chacha20poly1305.NewX(secret)
		if err != nil {
			return nil, err
		}
		name := sha256.Sum256(append([]byte("behalf key name "), secret...))
		ring = append(ring, key{header: append([]byte{Version}, name[:4]...), cipher: aead})
	}
	return ring, nil
}

// OpenFile returns the ring in a file, which it makes first if there is none.
func OpenFile(path string) (Ring, error) {
	var file struct {
		Version int    `json:"version"`
		Key     []byte `json:"key"`
	}
	stored, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		file.Version, file.Key = Version, random(chacha20poly1305.KeySize)
		if stored, err = json.Marshal(file); err == nil {
			err = safefile.Write(path, stored)
		}
	}
	if err != nil {
		return nil, err
	}
	if json.Unmarshal(stored, &file) != nil || file.Version != Version || len(file.Key) != chacha20poly1305.KeySize {
		return nil, fmt.Errorf("%s is not a key file of version %d", path, Version)
	}
	return NewRing([][]byte{file.Key})
}

// Seal encrypts a value, which then opens only for the same purpose.
func (r Ring) Seal(purpose string, value []byte) []byte {
	nonce := random(chacha20poly1305.NonceSizeX)
	return r[0].cipher.Seal(slices.Concat(r[0].header, nonce), nonce, value, []byte(purpose))
}

// Open decrypts a sealed value.
func (r Ring) Open(purpose string, sealed []byte) ([]byte, error) {
	for _, k := range r {
		if rest, ok := bytes.CutPrefix(sealed, k.header); ok && len(rest) >= k.cipher.NonceSize() {
			return k.cipher.Open(nil, rest[:k.cipher.NonceSize()], rest[k.cipher.NonceSize():], []byte(purpose))
		}
	}
	return nil, ErrOtherKey
}

func random(size int) []byte {
	out := make([]byte, size)
	rand.Read(out)
	return out
}
