// Package ident makes ids.
package ident

import (
	"crypto/rand"
	"strings"
)

// New returns an unguessable id of the given kind, such as "dlg_" and 130 random bits.
func New(kind string) string {
	return kind + "_" + strings.ToLower(rand.Text())
}
