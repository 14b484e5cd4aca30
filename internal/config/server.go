package config

import (
	"regexp"
	"strings"
	"time"
)

const (
	defaultTimeout = time.Minute
	maxTimeout     = time.Hour
)

func (l *loader) readServer(v value) Server {
	f := v.fields("url", "headers", "command", "env", "timeout", "tools", "resources", "prompts", "credential")
	f.requireOne("url", "command")
	hasURL, hasCommand := f.get("url").given(), f.get("command").given()
	if headers := f.get("headers"); headers.given() && hasCommand && !hasURL {
		headers.report("%s needs a url; give a command its credentials in env", headers.label())
	}
	if env := f.get("env"); env.given() && hasURL && !hasCommand {
		env.report("%s needs a command; give a url its credentials in headers", env.label())
	}

	start := len(l.variables)
	headers := readHeaders(f.get("headers"))
	inHeaders := l.variables[start:]
	server := Server{
		URL:     f.get("url").httpURL(),
		Headers: headers,
		Command: f.get("command").command(),
		Env:     readEnv(f.get("env")),
		Dir:     v.file.dir,
		Timeout: f.get("timeout").duration(defaultTimeout, time.Millisecond, maxTimeout),
		Tools:   readNamed(f.get("tools"), toolName, l.readTool),
	}
	server.Reads = l.readReads(f.get("resources"), f.get("prompts"), server.Tools)
	server.Credential = l.readCredential(f.get("credential"), server)
	server.Secrets = secretsOf(server, inHeaders, l.variables[start:])
	return server
}

// The grammar of headers is in RFC 9110, section 5.
var (
	headerName       = regexp.MustCompile("^[\\w!#$%&'*+.^`|~-]+$")
	notInHeaderValue = regexp.MustCompile(`[\x00-\x08\x0A-\x1F\x7F]`)
	envName          = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)
)

func readHeaders(v value) map[string]string {
	return readPairs(v, strings.ToLower, func(e entry, text string) string {
		switch {
		case !headerName.MatchString(e.key):
			e.report("invalid header name %q; use ASCII letters, digits and -", e.printable())
		case notInHeaderValue.MatchString(text):
			e.value.report("%s has a line break or a control character; look for one at the end of the value", e.value.label())
		}
		return strings.Trim(text, " \t")
	})
}

func readEnv(v value) map[string]string {
	return readPairs(v, exactly, func(e entry, text string) string {
		switch {
		case !envName.MatchString(e.key):
			e.report("invalid variable name %q; use ASCII letters, digits and _ with no digit first", e.printable())
		case strings.ContainsRune(text, 0):
			e.value.report("%s has a NUL character; remove it", e.value.label())
		}
		return text
	})
}

// readPairs reads a mapping of names to texts that may be secret. It is nil when empty.
func readPairs(v value, identity func(string) string, check func(e entry, text string) string) map[string]string {
	entries := v.entries(identity)
	if len(entries) == 0 {
		return nil
	}
	pairs := map[string]string{}
	for _, e := range entries {
		if isNull(e.value.node) {
			v.reportStray(e)
			continue
		}
		text, _ := e.value.textOrEmpty()
		pairs[e.key] = check(e, text)
	}
	return pairs
}

func (l *loader) readTool(v value) Tool {
	f := v.fields("scope", "effect", "approval", "destructive")
	tool := l.readRights(f)
	tool.Destructive, _ = f.get("destructive").boolean()
	tool.Effect = Effect(f.require("effect", "read, write or idempotent").oneOf(string(Read), string(Write), string(Idempotent)))
	return tool
}

func (l *loader) readRights(f fields) Tool {
	scope, ok := f.require("scope", "SCOPE, the right that a call needs").scope()
	if ok {
		l.toolScopes[scope] = f.get("scope")
	}
	return Tool{Scope: scope, Approval: l.readApproval(f.get("approval"))}
}
