package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestARenewedCertificateIsTakenUpOnceItIsWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "both.pem")
	old := &tls.Certificate{}
	own := &renewable{files: &TLS{Cert: path, Key: path}, current: old}
	public, private, _ := ed25519.GenerateKey(nil)
	cert, _ := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	key, _ := x509.MarshalPKCS8PrivateKey(private)

	var text []byte
	for _, block := range []*pem.Block{{Type: "CERTIFICATE", Bytes: cert}, {Type: "PRIVATE KEY", Bytes: key}} {
		text = append(text, pem.EncodeToMemory(block)...)
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
		own.read = time.Time{}
		if renewed := own.get() != old; renewed != (block.Type == "PRIVATE KEY") {
			t.Errorf("after the %s, renewed is %v", block.Type, renewed)
		}
	}
}
