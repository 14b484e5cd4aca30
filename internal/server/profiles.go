package server

import (
	"net/http"
	"net/http/pprof"
)

// withProfiles adds Go's profiler. It is for the owner-only socket, and never for a port.
func withProfiles(commands http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", commands)
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	return mux
}
