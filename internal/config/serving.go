package config

import (
	"encoding/base64"
	"net/netip"
	"strings"
)

// Listen says where and how the gateway, identity and webhooks are served.
type Listen struct {
	// Address is an IP address, or empty for 127.0.0.1.
	Address string
	TLS     *TLS
	// Proxied means that a proxy ends TLS, and says in X-Forwarded-For who called.
	Proxied bool
}

// Traces is where spans go.
type Traces struct {
	URL     string
	Headers map[string]string
}

const encryptionKeySize = 32

func readListen(v value, publicURL string) Listen {
	f := v.fields("address", "tls", "proxy_ends_tls")
	listen := Listen{TLS: readTLS(f.get("tls"))}
	listen.Proxied, _ = f.get("proxy_ends_tls").boolean()
	if listen.TLS != nil && listen.TLS.Cert == "" {
		f.get("tls").report("listen.tls needs the server's certificate; write {cert: FILE, key: FILE}")
	}
	beyondLoopback := false
	if text, ok := f.get("address").text(); ok {
		address, err := netip.ParseAddr(strings.Replace(strings.ToLower(strings.TrimSpace(text)), "localhost", "127.0.0.1", 1))
		if err != nil {
			f.get("address").report("listen.address is not an IP address; write 0.0.0.0 for all, and give the port with --port")
			return listen
		}
		listen.Address, beyondLoopback = address.String(), !address.IsLoopback()
	}
	switch {
	case beyondLoopback && listen.TLS == nil && !listen.Proxied:
		v.report("behalf does not listen beyond loopback in clear; add tls: {cert: FILE, key: FILE}, or proxy_ends_tls: true if a proxy does that")
	case beyondLoopback && publicURL == "":
		v.report("listening beyond loopback needs the address that others use; add url: https://HOST at the top level")
	}
	return listen
}

func readPublicURL(v value) string {
	address := v.origin()
	if InClear(address) {
		v.report("tokens and decisions would travel to url in clear; write https://HOST")
	}
	return address
}

func readEncryptionKeys(v value) (keys [][]byte) {
	for _, item := range v.items() {
		text, ok := item.text()
		key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
		if ok && (err != nil || len(key) != encryptionKeySize) {
			item.report("%s must be the base64 of %d bytes; %s", item.label(), encryptionKeySize, howToMakeSecret)
		}
		keys = append(keys, key)
	}
	return keys
}

func readTraces(v value) *Traces {
	if !v.given() {
		return nil
	}
	f := v.fields("url", "headers")
	return &Traces{URL: f.require("url", "http://HOST:4318").httpURL(), Headers: readHeaders(f.get("headers"))}
}
