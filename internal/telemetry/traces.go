package telemetry

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/internal/config"
)

const (
	name          = "behalf"
	tracesPath    = "/v1/traces"
	flushPatience = 3 * time.Second
)

// ExportTraces sends spans to a collector until stop is called. Without it, spans cost nothing.
func ExportTraces(ctx context.Context, to config.Traces) (stop func(), err error) {
	address := strings.TrimSuffix(strings.TrimSuffix(to.URL, "/"), tracesPath) + tracesPath
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(address), otlptracehttp.WithHeaders(to.Headers))
	if err != nil {
		return nil, err
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter),
		sdktrace.WithResource(resource.NewSchemaless(attribute.String("service.name", name))))
	otel.SetTracerProvider(provider)
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { slog.Warn("cannot export traces", "error", err) }))
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), flushPatience)
		defer cancel()
		_ = provider.Shutdown(ctx)
	}, nil
}

// Tracer makes behalf's spans.
func Tracer() trace.Tracer { return otel.Tracer(name) }

// Span starts a span of a tool's call. Its end takes a word for how it went.
func Span(ctx context.Context, kind trace.SpanKind, tool, key string) (_ context.Context, end func(how string, failed bool)) {
	ctx, span := Tracer().Start(ctx, "tools/call "+tool, trace.WithSpanKind(kind),
		trace.WithAttributes(attribute.String("gen_ai.tool.name", tool), attribute.String("behalf.id", key)))
	return ctx, func(how string, failed bool) {
		if span.SetAttributes(attribute.String("behalf.outcome", how)); failed {
			span.SetStatus(codes.Error, how)
		}
		span.End()
	}
}

// Inject names the span of ctx in a request's headers, if it has one.
func Inject(ctx context.Context, header http.Header) {
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(header))
}

// Extract returns a request's context, with the span that its headers name.
func Extract(r *http.Request) context.Context {
	return propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
}
