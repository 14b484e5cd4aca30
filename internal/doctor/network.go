package doctor

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
)

const noAnswer = "no answer in time"

// says goes by the text, since several drivers keep nothing else of a cause.
func says(err error, phrases ...string) bool {
	for _, phrase := range phrases {
		if strings.Contains(strings.ToLower(err.Error()), phrase) {
			return true
		}
	}
	return false
}

func timedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || says(err, "deadline exceeded", "i/o timeout")
}

// cause is what an error comes down to.
func cause(err error) string {
	if timedOut(err) {
		return noAnswer
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed.Error()
	}
	return err.Error()
}

// unreachable is for an error that has no better explanation.
func unreachable(err error, setting string) findings {
	return wrong("cannot be reached: %s", cause(err)).mend("check that it runs, and that %s has the right host and port", setting)
}

// tlsTrouble finds nothing if err is about something else.
func tlsTrouble(err error, setting string) findings {
	switch {
	case says(err, "unknown authority"):
		return wrong("its certificate is from an unknown authority").mend("name the authority's certificate in %s.ca", setting)
	case says(err, "certificate has expired"):
		return wrong("%v", err).mend("renew the server's certificate, or set this machine's clock")
	case says(err, "certificate is valid for", "not valid for any names", "ip sans"):
		return wrong("%v", err).mend("use a name that the certificate has, or set %s.server_name", setting)
	case says(err, "remote error: tls"):
		return wrong("it refuses the TLS connection: %s", cause(err)).mend("give %s a cert and key that it trusts", setting)
	case says(err, "does not look like a tls handshake"):
		return wrong("it does not speak TLS on this port").mend("use its TLS port, or remove %s", setting)
	default:
		return nil
	}
}

func connect(ctx context.Context, address string) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}

// behindProxy reports whether gRPC would reach an address through the environment's proxy.
func behindProxy(address string) bool {
	proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: &url.URL{Scheme: "https", Host: address}})
	return proxy != nil
}

// listening only connects, since any request might be acted on. It shows no more of the
// URL than its host: the path of a webhook is often its secret.
func listening(ctx context.Context, setting, address string) findings {
	target, _ := url.Parse(address)
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: target}); proxy != nil {
		if err := connect(ctx, hostPort(proxy)); err != nil {
			return unreachable(err, "the environment's proxy")
		}
		return fine("the proxy %s accepts connections", hostPort(proxy))
	}
	if err := connect(ctx, hostPort(target)); err != nil {
		return unreachable(err, setting)
	}
	return fine("%s accepts connections", hostPort(target))
}

func hostPort(address *url.URL) string {
	return net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), map[string]string{"https": "443", "socks5": "1080"}[address.Scheme], "80"))
}
