package doctor

import (
	"crypto/x509"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/screen"
)

// Tools that renew by themselves do so with a third of a certificate's life left, so
// a short-lived one is near its end only in its last quarter.
const nearExpiry = 30 * 24 * time.Hour

type pemFile struct {
	setting, path string
	authorities   bool
}

func (d doctor) pemFiles() (files []pemFile) {
	add := func(setting string, tls *config.TLS) {
		if tls != nil {
			files = append(files, pemFile{setting + ".tls.cert", tls.Cert, false}, pemFile{setting + ".tls.ca", tls.CA, true})
		}
	}
	add("listen", d.settings.Listen.TLS)
	if d.settings.Kafka != nil {
		add("kafka", d.settings.Kafka.TLS)
	}
	if d.settings.Temporal != nil {
		add("temporal", d.settings.Temporal.TLS)
	}
	return slices.DeleteFunc(files, func(file pemFile) bool { return file.path == "" })
}

func (d doctor) certificates(file pemFile) findings {
	all, err := config.Certificates(file.path)
	if err != nil {
		return wrong("%v", err).mend("correct %s", file.setting)
	}
	// A chain needs each of its links, while a bundle may keep authorities that are past use.
	byExpiry := func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }
	judged := slices.MinFunc(all, byExpiry)
	if file.authorities {
		judged = slices.MaxFunc(all, byExpiry)
	}
	switch left := judged.NotAfter.Sub(d.Now()); {
	case left < 0:
		return wrong("it expired on %s", screen.When(judged.NotAfter)).mend("renew %s", file.path)
	case d.Now().Before(judged.NotBefore):
		return wrong("it is not valid until %s", screen.When(judged.NotBefore)).mend("check this machine's clock")
	case left < min(nearExpiry, judged.NotAfter.Sub(judged.NotBefore)/4):
		return warning("it expires in %s", screen.Span(left)).mend("renew %s", file.path)
	default:
		return fine("valid until %s", screen.When(judged.NotAfter))
	}
}
