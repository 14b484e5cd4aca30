// Package refusal is the one error type that behalf shows to callers. Any other
// error is a fault of behalf's own: its cause stays in the log, and the caller
// is told to try again.
package refusal

import (
	"errors"
	"fmt"
	"net/http"
)

// Code is the stable name of a kind of refusal.
type Code string

// These end a launch.
const (
	TokenExpired    Code = "token_expired"
	Revoked         Code = "revoked"
	ApprovalPending Code = "approval_pending"
	Waiting         Code = "waiting"
)

// These refuse one request.
const (
	Invalid         Code = "invalid_request"
	Unauthenticated Code = "invalid_token"
	Forbidden       Code = "forbidden"
	NotFound        Code = "not_found"
	Conflict        Code = "conflict"
	Gone            Code = "gone"
	TooLarge        Code = "too_large"
	TooMany         Code = "too_many"
	Unsupported     Code = "unsupported"
	// Unreachable means that a host which an agent may connect to did not answer.
	Unreachable Code = "unreachable"
	// Unavailable means that the same request may succeed later.
	Unavailable Code = "unavailable"
	// InDoubt means that the request may or may not have been carried out.
	InDoubt Code = "in_doubt"
)

var statuses = map[Code]int{
	TokenExpired:    http.StatusUnauthorized,
	Revoked:         http.StatusForbidden,
	ApprovalPending: http.StatusForbidden,
	Waiting:         http.StatusForbidden,
	Invalid:         http.StatusBadRequest,
	Unauthenticated: http.StatusUnauthorized,
	Forbidden:       http.StatusForbidden,
	NotFound:        http.StatusNotFound,
	Conflict:        http.StatusConflict,
	Gone:            http.StatusGone,
	TooLarge:        http.StatusRequestEntityTooLarge,
	TooMany:         http.StatusTooManyRequests,
	Unsupported:     http.StatusNotImplemented,
	Unreachable:     http.StatusBadGateway,
	Unavailable:     http.StatusServiceUnavailable,
}

// Status is the HTTP status that carries c.
func (c Code) Status() int {
	if status, ok := statuses[c]; ok {
		return status
	}
	return http.StatusInternalServerError
}

// EndsLaunch reports whether c is one of those that do.
func (c Code) EndsLaunch() bool {
	return c == TokenExpired || c == Revoked || c == ApprovalPending || c == Waiting
}

// Error is a refusal, in the shape in which it is sent.
type Error struct {
	Code    Code   `json:"error"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// New returns a refusal. The message must be safe to show to the caller.
func New(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns err's code: none for nil, and Unavailable for a fault.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	if refused, ok := errors.AsType[*Error](err); ok {
		return refused.Code
	}
	return Unavailable
}

// Final reports whether err is a refusal that no retry can cure.
func Final(err error) bool {
	code := CodeOf(err)
	return code != "" && code != Unavailable && code != InDoubt && code != TooMany
}

// Is reports whether err is a refusal, rather than a fault or nil.
func Is(err error) bool {
	_, ok := errors.AsType[*Error](err)
	return ok
}
