package config

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"syscall"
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
	before := len(v.file.loader.problems)
	t := &TLS{CA: f.get("ca").pemFile(), Cert: f.get("cert").pemFile(), Key: f.get("key").pemFile()}
	t.ServerName, _ = f.get("server_name").text()
	if len(v.file.loader.problems) > before {
		return t
	}
	if _, err := Certificates(t.CA); t.CA != "" && err != nil {
		f.get("ca").report("%s holds no PEM certificate; name a file that has BEGIN CERTIFICATE", f.get("ca").label())
	}
	if (t.Cert == "") != (t.Key == "") {
		v.report("%s needs both cert and key, or neither", v.label())
	} else if _, err := (&TLS{Cert: t.Cert, Key: t.Key}).Config(); err != nil {
		v.report("%s cannot be used: %v; give a PEM certificate and its own key, with no passphrase", v.label(), err)
	}
	return t
}

// pemFile takes care not to show a key that was given in place of its path.
func (v value) pemFile() string {
	path, ok := v.filePath()
	if !ok {
		return ""
	}
	_, err := readPEM(path)
	if unreadable, ok := errors.AsType[*textfile.Error](err); ok {
		if strings.Contains(path, "-----BEGIN") || errors.Is(err, syscall.ENAMETOOLONG) {
			v.report("%s takes the path of a file; save the PEM text in one", v.label())
		} else {
			v.reportUnreadable("PEM file", path, unreadable.Err)
		}
	}
	return path
}

// readPEM also drops the byte-order marks that joining files leaves in the middle,
// each of which would hide a certificate.
func readPEM(path string) ([]byte, error) {
	text, err := textfile.Read(path, maxPEM)
	return bytes.ReplaceAll(text, []byte("\uFEFF"), []byte("\n")), err
}

// Certificates returns those in a PEM file.
func Certificates(path string) (certificates []*x509.Certificate, err error) {
	text, err := readPEM(path)
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			certificates = append(certificates, certificate)
		}
	}
	if err == nil && len(certificates) == 0 {
		err = fmt.Errorf("%s holds no PEM certificate", path)
	}
	return certificates, err
}

// Config returns the settings for a client or a server, or nil if t is.
func (t *TLS) Config() (*tls.Config, error) {
	if t == nil {
		return nil, nil
	}
	settings := &tls.Config{ServerName: t.ServerName, MinVersion: tls.VersionTLS12}
	if t.CA != "" {
		authorities, err := Certificates(t.CA)
		if err != nil {
			return nil, err
		}
		settings.RootCAs = x509.NewCertPool()
		for _, authority := range authorities {
			settings.RootCAs.AddCert(authority)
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
	cert, err := readPEM(t.Cert)
	if err != nil {
		return nil, err
	}
	key, err := readPEM(t.Key)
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
