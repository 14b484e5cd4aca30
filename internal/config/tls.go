package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/textfile"
)

const (
	maxPEM = 4 << 20
	// A renewed certificate is in use within this time.
	certificateAge = 10 * time.Second
)

// TLS names PEM files. The zero value trusts the system's authorities.
type TLS struct {
	CA, Cert, Key string
	ServerName    string
}

func readTLS(v value) *TLS {
	if !v.given() {
		return nil
	}
	if v.node.Kind == yaml.ScalarNode {
		if on, _ := v.boolean(); !on {
			return nil
		}
		return &TLS{}
	}
	f := v.fields("ca", "cert", "key", "server_name")
	t := &TLS{}
	t.CA, _ = f.get("ca").filePath()
	t.Cert, _ = f.get("cert").filePath()
	t.Key, _ = f.get("key").filePath()
	t.ServerName, _ = f.get("server_name").text()
	if (t.Cert == "") != (t.Key == "") {
		v.report("%s needs both cert and key, or neither", v.label())
	} else if _, err := t.Config(); err != nil {
		v.report("%s cannot be used: %v", v.label(), err)
	}
	return t
}

// Config returns the settings for a client or a server, or nil if t is.
func (t *TLS) Config() (*tls.Config, error) {
	if t == nil {
		return nil, nil
	}
	settings := &tls.Config{ServerName: t.ServerName, MinVersion: tls.VersionTLS12}
	if t.CA != "" {
		authorities, err := textfile.Read(t.CA, maxPEM)
		if err != nil {
			return nil, err
		}
		if settings.RootCAs = x509.NewCertPool(); !settings.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no PEM certificate", t.CA)
		}
	}
	if t.Cert == "" {
		return settings, nil
	}
	first, err := t.Certificate()
	own := &renewable{files: t, current: first, read: time.Now()}
	settings.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return own.get(), nil }
	settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own.get(), nil }
	return settings, err
}

// Certificate reads Cert and Key.
func (t *TLS) Certificate() (*tls.Certificate, error) {
	cert, err := textfile.Read(t.Cert, maxPEM)
	if err != nil {
		return nil, err
	}
	key, err := textfile.Read(t.Key, maxPEM)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	return &pair, err
}

type renewable struct {
	files *TLS

	mu      sync.Mutex
	current *tls.Certificate
	read    time.Time
}

func (r *renewable) get() *tls.Certificate {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.read) > certificateAge {
		r.read = time.Now()
		if renewed, err := r.files.Certificate(); err == nil {
			r.current = renewed
		} else {
			slog.Warn("cannot read a certificate again, so the last one stays in use", "cert", r.files.Cert, "error", err)
		}
	}
	return r.current
}
