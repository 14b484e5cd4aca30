package lint

import (
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
)

const (
	// secretName is how the name of a credential ends, which TOKEN_FILE and MAX_TOKENS do not.
	secretName = `((?:[\w.-]*[_.-])?(?:auth|key|pass|pat|pwd|sig)|[\w.-]*(?:authorization|cookie|credentials?|passwd|password|secret|token|(?:api|access|private|secret)key))`
	// shortestKey tells a credential from a word under a name that may be either's, such as PROJECT_KEY.
	shortestKey = 16
)

var (
	// secretSetting matches the settings that hold nothing else.
	secretSetting = regexp.MustCompile(`(?i)^(encryption_keys\[\d+\]|scim\.tokens\[\d+\]|models\..+\.key|webhooks\..+\.secret|push\.channels\..+\.(slack|token)` +
		`|(temporal|kafka|lake|provider|servers\..+\.credential)\.(.+\.)?(api_key|client_secret|password|secret_access_key|token))$`)
	pairSetting = regexp.MustCompile(`(?i)\.(headers|env|params)\.`)
	wordSetting = regexp.MustCompile(`(?i)\.command\[\d+\]$`)

	secretKey  = regexp.MustCompile(`(?i)^` + secretName + `$`)
	secretFlag = regexp.MustCompile(`(?i)^--?` + secretName + `$`)
	sureName   = regexp.MustCompile(`(?i)^$|authorization|cookie|credential|pass|secret|token|(api|access|private).?key`)
	// Each of these finds a name, if there is one, and a value.
	inWord    = regexp.MustCompile(`(?i)^-{0,2}` + secretName + `(?:=|: +)(.+)$`)
	inAddress = regexp.MustCompile(`://[^\s/:@]*:()([^\s/@]+)@`)
	inQuery   = regexp.MustCompile(`(?i)[?&]` + secretName + `=([^\s&#]+)`)

	// wellKnown matches credentials that can be told by their form, wherever they are.
	wellKnown = regexp.MustCompile(`-----BEGIN [A-Z ]*PRIVATE KEY-----|hooks\.slack\.com/services/T\w+/B\w+/\w{20,}|\b(?:(?:AKIA|ASIA)[A-Z0-9]{16}\b|AIza[\w-]{35}` +
		`|gh[pousr]_[A-Za-z0-9]{30,}|github_pat_\w{30,}|glpat-[\w-]{20,}|xox[abprs]-\d[\w-]{15,}|hvs\.[\w-]{24,}|whsec_[\w+/]{24,}|[rs]k_live_\w{20,}` +
		`|sk-(?:[A-Za-z0-9]{20,}|(?:ant|proj|svcacct)-[\w-]{20,})|eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]{10,})`)

	// elsewhere matches a variable, and a field of a credential that is got for each call.
	elsewhere = regexp.MustCompile(`\$\{\w+\}|\{\{.*\}\}`)
	harmless  = regexp.MustCompile(`(?i)^(|true|false|yes|no|on|off|[01]|none|empty|unused|dummy|not[_ -]?needed|ollama|lm-studio|basic|bearer|oauth2?|--.*` +
		`|(\.{1,2}|~|/etc|/home|/mnt|/opt|/run|/secrets|/srv|/usr|/var)/[\w./-]+|[\w./-]+\.(json|pem|key|txt|ya?ml))$`)
)

func (l *linter) checkSecrets(source config.Source) {
	scalars := source.Scalars()
	for _, scalar := range scalars {
		if !holdsSecret(scalar) {
			continue
		}
		advice := `write "${NAME}" and set that variable`
		if source != l.Settings {
			advice = "an agent is to have no credential, so give it a tool that holds this one"
		}
		l.add(SecretInClear, place{source.Path(), scalar.Line}, "%s has a secret in clear; %s, and replace the secret", scalar.Setting, advice)
	}
	// What is left is in a comment or a key, or in a file that does not parse.
	for i, line := range strings.Split(source.Text(), "\n") {
		for _, secret := range wellKnown.FindAllString(line, -1) {
			if !slices.ContainsFunc(scalars, func(s config.Scalar) bool { return strings.Contains(s.Text, secret) }) {
				l.add(SecretInClear, place{source.Path(), i + 1}, "this line has a secret in clear; remove it, and replace the secret")
			}
		}
	}
}

func holdsSecret(s config.Scalar) bool {
	finds := func(pattern *regexp.Regexp) bool {
		return slices.ContainsFunc(pattern.FindAllStringSubmatch(s.Text, -1), func(match []string) bool { return isSecret(match[1], match[2]) })
	}
	switch {
	case wellKnown.MatchString(s.Text), finds(inAddress), finds(inQuery):
		return true
	case wordSetting.MatchString(s.Setting):
		return finds(inWord) || secretFlag.MatchString(s.Before) && !strings.HasPrefix(s.Before, "--no-") && isSecret(s.Before, s.Text)
	case pairSetting.MatchString(s.Setting) && secretKey.MatchString(s.Key):
		return isSecret(s.Key, s.Text)
	}
	return secretSetting.MatchString(s.Setting) && isSecret("", s.Text)
}

// isSecret takes a credential's name, or none where only a credential can stand.
func isSecret(name, text string) bool {
	text = strings.TrimSpace(text)
	return !elsewhere.MatchString(text) && !harmless.MatchString(text) && (sureName.MatchString(name) || len(text) >= shortestKey)
}

// masked keeps a secret out of a finding that quotes a line for another reason.
func masked(text string) string {
	return inAddress.ReplaceAllString(wellKnown.ReplaceAllString(text, "[hidden]"), "://[hidden]@")
}
