package config_test

import (
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
)

func TestCertificationSettings(t *testing.T) {
	const day, groups = 24 * time.Hour, "groups: {security: }\n"
	check(t, loadText(t, groups).Certification.On(), false)
	check(t, loadText(t, groups+"certification: {fallback: security, within: 3d}").Certification,
		config.Certification{Every: 180 * day, Unused: 60 * day, Within: 3 * day, Fallback: "security"})
	checkMistakes(t, []mistake{
		{"no fallback", "certification:\n", "1: certification has no fallback; add fallback: GROUP"},
		{"misspelt group", groups + "certification: {fallback: securty}", `2: unknown group "securty"; did you mean "security"?`},
	})
}
