package temporal

import (
	"context"
	"log/slog"
	"os"

	"go.temporal.io/server/common/log/tag"
)

// logger passes the server's log to slog. The server reports its ordinary starts,
// stops and retries as warnings and errors, so all short of a fatal one is debug.
type logger struct{}

func (logger) Debug(string, ...tag.Tag)               {}
func (logger) Info(string, ...tag.Tag)                {}
func (logger) Warn(message string, tags ...tag.Tag)   { write(slog.LevelDebug, message, tags) }
func (logger) Error(message string, tags ...tag.Tag)  { write(slog.LevelDebug, message, tags) }
func (logger) DPanic(message string, tags ...tag.Tag) { write(slog.LevelError, message, tags) }

func (logger) Panic(message string, tags ...tag.Tag) {
	write(slog.LevelError, message, tags)
	panic(message)
}

func (logger) Fatal(message string, tags ...tag.Tag) {
	write(slog.LevelError, message, tags)
	os.Exit(1)
}

func write(level slog.Level, message string, tags []tag.Tag) {
	ctx := context.Background()
	if !slog.Default().Enabled(ctx, level) {
		return
	}
	attributes := make([]slog.Attr, len(tags))
	for i, t := range tags {
		attributes[i] = slog.Any(t.Key(), t.Value())
	}
	slog.LogAttrs(ctx, level, "temporal: "+message, attributes...)
}
