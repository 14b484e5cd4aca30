package config

import (
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// httpURL, like the other readers of addresses, prints neither the address nor the
// parser's error, since either may hold a password.
func (v value) httpURL() string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	text = strings.TrimSpace(text)
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" ||
		parsed.Port() != "" && !isPort(parsed.Port()) || strings.Contains(text, " ") {
		v.report("%s is not an HTTP URL; write http://HOST:PORT/PATH or https://HOST/PATH", v.label())
		return ""
	}
	return text
}

// origin reads an HTTP URL that has no path.
func (v value) origin() string {
	address := v.httpURL()
	if address == "" {
		return ""
	}
	parsed, _ := url.Parse(address)
	if strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" || parsed.User != nil {
		v.report("%s has more than a host and a port; write https://HOST or https://HOST:PORT", v.label())
	}
	// A browser leaves the default port out of the origin that it sends.
	usual := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	return parsed.Scheme + "://" + strings.TrimSuffix(strings.ToLower(parsed.Host), usual)
}

func (v value) urlForSecrets() string {
	address := v.httpURL()
	if InClear(address) {
		v.report("secrets would travel to %s in clear; write https://HOST/PATH", v.label())
	}
	return address
}

func notInClear(v value, address string) string {
	if InClear(address) {
		v.report("%s would be reached in clear; write https://HOST", v.label())
	}
	return address
}

// connectionURL checks only the scheme: each database's driver has its own rules for
// the rest, such as lists of hosts.
func (v value) connectionURL(schemes ...string) string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	scheme = strings.ToLower(scheme)
	if rest == "" || !slices.Contains(schemes, scheme) {
		v.report("%s is not a connection URL; write %s://USER:PASSWORD@HOST/NAME", v.label(), schemes[0])
		return ""
	}
	return scheme + "://" + rest
}

func (v value) hostPort() string {
	text, ok := v.text()
	if !ok {
		return ""
	}
	text = strings.TrimSpace(text)
	host, port, err := net.SplitHostPort(text)
	if err != nil || host == "" || strings.ContainsAny(host, "/@, ") || !isPort(port) {
		v.report("%s is not an address; write HOST:PORT, with no scheme", v.label())
		return ""
	}
	return text
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

// InClear reports whether a URL leads beyond this machine without TLS.
func InClear(address string) bool {
	parsed, err := url.Parse(address)
	return err != nil || parsed.Scheme == "http" && !OnLoopback(parsed)
}

// OnLoopback reports whether a URL names the machine of whoever opens it.
func OnLoopback(address *url.URL) bool {
	ip, _ := netip.ParseAddr(address.Hostname())
	return address.Hostname() == "localhost" || ip.IsLoopback()
}
