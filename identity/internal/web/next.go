package web

import (
	"regexp"
	"strings"
)

var (
	ownPage = regexp.MustCompile(`^/(console(/[\w/.%+:~@-]{0,300})?|account|account/enrol|account/consent/\w{1,64}|account/(connect|pipelines)/\w[\w.-]{0,63}|device)$`)
	// Browsers take an escaped dot for a dot.
	climbs = regexp.MustCompile(`(?i)/(\.|%2e){1,2}(/|$)`)
	// A longer query might not fit in the cookie that goes with a sign-in at the provider.
	plainQuery = regexp.MustCompile(`^[!-~]{1,1000}$`)
)

// safeNext keeps a sign-in from leading anywhere but to one of behalf's own pages.
func safeNext(next string) string {
	switch path, query, _ := strings.Cut(next, "?"); {
	case !ownPage.MatchString(path) || climbs.MatchString(path):
		return homePath
	case !plainQuery.MatchString(query):
		return path
	}
	return next
}
