// Package agentenv names what an agent finds in its environment.
package agentenv

// noKey is for clients that refuse to start without one. The gateway adds the real key.
const noKey = "none"

// For returns the variables that lead an agent to the runner at url.
func For(url string) []string {
	return []string{
		"BEHALF_URL=" + url,
		"OPENAI_BASE_URL=" + url + "/v1", "OPENAI_API_KEY=" + noKey,
		"ANTHROPIC_BASE_URL=" + url, "ANTHROPIC_API_KEY=" + noKey,
	}
}

// Proxy returns those that make the runner at url the proxy of an agent whose manifest lists
// hosts. Some clients read only the lower case, and some only the upper.
func Proxy(url string) []string {
	const direct = "127.0.0.1,localhost"
	return []string{
		"HTTPS_PROXY=" + url, "HTTP_PROXY=" + url, "NO_PROXY=" + direct,
		"https_proxy=" + url, "http_proxy=" + url, "no_proxy=" + direct,
	}
}
