package doctor

import (
	"context"
	"errors"

	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (d doctor) clickHouse(ctx context.Context) findings {
	if d.settings.ClickHouse == "" {
		return d.embedded("clickhouse", home.Trail)
	}
	setAside, err := trail.PingClickHouse(ctx, d.settings.ClickHouse)
	switch {
	case err == nil && setAside > 0:
		return warning("%s from Kafka could not be stored", screen.Count(setAside, "message", "messages")).
			mend("SELECT why FROM set_aside says why; only behalf should write to the topic")
	case err == nil:
		return fine("it answers, and has set no message aside")
	case says(err, "not a clickhouse url"):
		return wrong("%v", err)
	case says(err, "code: 516", "code: 192", "code: 193", "code: 194"):
		return wrong("it refuses the user or the password").mend("correct them in clickhouse, with special characters percent-encoded")
	case errors.Is(err, trail.ErrNoDatabase):
		return warning("%v yet", err).mend("check the name in clickhouse; serve creates the database, if the user may")
	case says(err, "code: 497"):
		return wrong("%v", err).mend("grant the user all rights on its database")
	case says(err, "code: "):
		return wrong("%v", err).mend("see ClickHouse's log")
	case says(err, "tls", "x509", "unexpected packet", "malformed http", "eof", "port 9000 is for"):
		return wrong("%s", cause(err)).mend("make the URL fit the port: clickhouse:// for 9000, with ?secure=true for 9440, http:// for 8123, https:// for 8443")
	default:
		return unreachable(err, "clickhouse")
	}
}
