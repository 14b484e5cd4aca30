package workers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/operatorservice/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/contrib/opentelemetry"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/temporal"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/behalf/behalf/internal/codec"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/telemetry"
)

// Client starts, signals and updates the workflows of tasks.
type Client struct {
	temporal  client.Client
	namespace string
}

// Dial connects to Temporal, and checks that the namespace is there.
func Dial(ctx context.Context, settings config.Temporal, payloads codec.Codec, traced bool) (*Client, error) {
	data := converter.NewCodecDataConverter(converter.GetDefaultDataConverter(), payloads)
	options := client.Options{
		HostPort: settings.Address, Namespace: settings.Namespace, Logger: sdkLogger{}, DataConverter: data,
		// An error's message would otherwise stay in clear.
		FailureConverter: temporal.NewDefaultFailureConverter(temporal.DefaultFailureConverterOptions{DataConverter: data, EncodeCommonAttributes: payloads.Seals}),
	}
	var err error
	if options.ConnectionOptions.TLS, err = settings.TLS.Config(); err != nil {
		return nil, err
	}
	if settings.APIKey != "" {
		options.Credentials = client.NewAPIKeyStaticCredentials(settings.APIKey)
	}
	if traced {
		tracing, err := opentelemetry.NewTracingInterceptor(opentelemetry.TracerOptions{
			Tracer: telemetry.Tracer(), DisableBaggage: true, DisableQueryTracing: true, AllowInvalidParentSpans: true,
		})
		if err != nil {
			return nil, err
		}
		options.Interceptors = append(options.Interceptors, tracing)
	}
	connected, err := client.DialContext(ctx, options)
	if err != nil {
		return nil, err
	}
	c := &Client{temporal: connected, namespace: settings.Namespace}
	if err := c.Ping(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Refused reports whether Temporal answered, with an error that waiting will not cure.
func Refused(err error) bool {
	return codeOf(err) == codes.PermissionDenied || codeOf(err) == codes.Unauthenticated || errors.Is(err, errNoAttributes)
}

func codeOf(err error) codes.Code {
	if known, ok := errors.AsType[serviceerror.ServiceError](err); ok {
		return known.Status().Code()
	}
	return status.Code(err)
}

// Close closes the connection.
func (c *Client) Close() { c.temporal.Close() }

// Ping says why the namespace cannot be used, if it cannot.
func (c *Client) Ping(ctx context.Context) error {
	_, err := c.temporal.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: c.namespace})
	return err
}

// MissingAttributes returns the search attributes that the namespace lacks. It asks with
// a search, which is all that Temporal Cloud allows a worker.
func (c *Client) MissingAttributes(ctx context.Context) (missing []string, err error) {
	for _, name := range step.Attributes {
		_, err := c.temporal.ListWorkflow(ctx, &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1, Query: name + ` = ""`})
		if errors.As(err, new(*serviceerror.InvalidArgument)) {
			missing = append(missing, name)
		} else if err != nil {
			return nil, err
		}
	}
	return missing, nil
}

var errNoAttributes = errors.New("behalf may not add the search attributes that its workflows need")

// EnsureAttributes adds the search attributes, without which no workflow could take a
// step. Temporal may take a while to use them, and until then it returns an error.
func (c *Client) EnsureAttributes(ctx context.Context) error {
	missing, err := c.MissingAttributes(ctx)
	if len(missing) == 0 {
		return err
	}
	request := &operatorservice.AddSearchAttributesRequest{Namespace: c.namespace, SearchAttributes: map[string]enumspb.IndexedValueType{}}
	for _, name := range missing {
		request.SearchAttributes[name] = enumspb.INDEXED_VALUE_TYPE_KEYWORD
	}
	_, err = c.temporal.OperatorService().AddSearchAttributes(ctx, request)
	if slices.Contains([]codes.Code{codes.PermissionDenied, codes.Unimplemented, codes.InvalidArgument}, codeOf(err)) {
		return fmt.Errorf("%w (%w); add %s, each of the type Keyword, to the namespace %s", errNoAttributes, err, strings.Join(missing, ", "), c.namespace)
	}
	return errors.Join(errors.New("the search attributes are not in use yet"), err)
}

// sdkLogger keeps the SDK's routine news out of the server's log.
type sdkLogger struct{}

func (sdkLogger) Debug(string, ...any)              {}
func (sdkLogger) Info(message string, args ...any)  { slog.Debug(message, args...) }
func (sdkLogger) Warn(message string, args ...any)  { slog.Warn(message, args...) }
func (sdkLogger) Error(message string, args ...any) { slog.Error(message, args...) }
