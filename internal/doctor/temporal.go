package doctor

import (
	"context"
	"errors"
	"strings"

	"go.temporal.io/api/serviceerror"

	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/workers"
)

func (d doctor) temporal(ctx context.Context) findings {
	settings := d.settings.Temporal
	if settings == nil {
		return d.embedded("temporal", home.Temporal)
	}
	if err := connect(ctx, settings.Address); err != nil && !behindProxy(settings.Address) {
		return unreachable(err, "temporal.address")
	}
	client, err := workers.Dial(ctx, *settings, codec.Codec{}, false)
	if err != nil {
		return d.temporalTrouble(err)
	}
	defer client.Close()
	missing, err := client.MissingAttributes(ctx)
	switch {
	case err != nil:
		return d.temporalTrouble(err)
	case len(missing) > 0:
		return warning("the namespace %s lacks the search attributes %s", settings.Namespace, strings.Join(missing, ", ")).
			mend("the first start adds them; if behalf may not, as on Temporal Cloud, add each with the type Keyword")
	default:
		return fine("the namespace %s is ready", settings.Namespace)
	}
}

func (d doctor) temporalTrouble(err error) findings {
	if found := tlsTrouble(err, "temporal.tls"); found != nil {
		return found
	}
	switch {
	case errors.As(err, new(*serviceerror.NamespaceNotFound)):
		return wrong("there is no namespace %s", d.settings.Temporal.Namespace).mend("run temporal operator namespace create, or correct temporal.namespace")
	case workers.Refused(err):
		return wrong("it refuses behalf: %v", err).mend("give temporal an api_key, or a tls.cert, that may write to the namespace")
	default:
		return wrong("it does not answer as Temporal: %s", cause(err)).mend("check that temporal.address is the gRPC port, and whether that needs temporal.tls")
	}
}
