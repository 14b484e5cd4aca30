package config_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
)

func newPair(t *testing.T) (cert, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	certDER, certErr := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	if err := errors.Join(err, certErr, keyErr); err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func TestPEMFilesAsEditorsSaveThem(t *testing.T) {
	cert, key := newPair(t)
	other, _ := newPair(t)
	for name, save := range map[string]func(string) string{
		"plain":        func(text string) string { return text },
		"BOM and CRLF": func(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") },
	} {
		t.Run(name, func(t *testing.T) {
			dir := inFolder(t, map[string]string{
				"etc/behalf.yaml": "url: https://a\nlisten: {address: 0.0.0.0, tls: {ca: chain, cert: chain, key: key, server_name: a}}",
				"etc/chain":       save(cert) + save(other), "etc/key": save(key),
			})
			files, chain := mustLoad(t, "etc/behalf.yaml").Listen.TLS, filepath.Join(dir, "etc/chain")
			check(t, files, &config.TLS{CA: chain, Cert: chain, Key: filepath.Join(dir, "etc/key"), ServerName: "a"})

			settings, err := files.Config()
			if err != nil {
				t.Fatal(err)
			}
			want := x509.NewCertPool()
			want.AppendCertsFromPEM([]byte(cert + other))
			check(t, settings.RootCAs.Equal(want) && settings.ServerName == "a", true)
			asServer, _ := settings.GetCertificate(nil)
			asClient, _ := settings.GetClientCertificate(nil)
			check(t, len(asServer.Certificate) == 2 && asClient == asServer, true)
		})
	}
}

func TestMistakesInTLS(t *testing.T) {
	cert, key := newPair(t)
	_, otherKey := newPair(t)
	t.Setenv("KEY_TEXT", key)
	t.Setenv("KEY_PATH", "s3cret")
	const advice = "; give a PEM certificate and its own key, with no passphrase"
	for settings, want := range map[string]string{
		"maybe":                                 `kafka.tls cannot be "maybe"; write true or false`,
		"":                                      "kafka.tls has no value; give it one, in quotes if it starts with # or &",
		"{cert: cert.pem}":                      "kafka.tls needs both cert and key, or neither",
		"{ca: cert}":                            `cannot read the PEM file "cert": no such file or directory; did you mean "cert.pem"?`,
		"{ca: key.pem}":                         "kafka.tls.ca holds no PEM certificate; name a file that has BEGIN CERTIFICATE",
		"{cert: cert.pem, key: other.pem}":      "kafka.tls cannot be used: tls: private key does not match public key" + advice,
		`{cert: cert.pem, key: "${KEY_TEXT}"}`:  "kafka.tls.key takes the path of a file; save the PEM text in one",
		`{cert: cert.pem, key: "` + key + `" }`: "kafka.tls.key takes the path of a file; save the PEM text in one",
		`{cert: cert.pem, key: "${KEY_PATH}"}`:  `cannot read the PEM file "${KEY_PATH}": no such file or directory; paths are relative to this file`,
	} {
		check(t, problemsOf(t, map[string]string{
			"behalf.yaml": "kafka:\n  brokers: [a:1]\n  tls: " + strings.ReplaceAll(settings, "\n", `\n`),
			"cert.pem":    cert, "key.pem": key, "other.pem": otherKey,
		}), []string{"behalf.yaml:3: " + want})
	}
}
