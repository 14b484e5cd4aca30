package engine

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

const (
	// The first two lines have the columns' names and types, and each other a row.
	resultFormat = "JSONCompactEachRowWithNamesAndTypes"
	maxResult    = 4 << 20
	maxComplaint = 64 << 10
)

// A Result has each row as a JSON list, with its numbers as exact as the engine has them.
type Result struct {
	Columns []Column          `json:"columns"`
	Rows    []json.RawMessage `json:"rows"`
	// Truncated says that there were more rows than the limits allow.
	Truncated bool `json:"truncated"`
}

// A Column has ClickHouse's name for its type.
type Column struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// send opens no session, so nothing that a statement sets outlives it. With no user it is the maker's.
func (l *loan) send(ctx context.Context, user *url.Userinfo, settings url.Values, statement string) (*http.Response, error) {
	// The settings have checked it.
	address, _ := url.Parse(l.settings.URL)
	if address.RawQuery = settings.Encode(); user != nil {
		address.User = user
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), strings.NewReader(statement))
	if err != nil {
		return nil, errors.New("the engine's address is malformed")
	}
	response, err := client.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("reach ClickHouse at %s: %w", address.Host, failed.Err)
	}
	return response, err
}

func (l *loan) asMaker(ctx context.Context, statement string) (string, error) {
	response, err := l.send(ctx, nil, url.Values{"wait_end_of_query": {"1"}, "max_query_size": {"16777216"}}, statement)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxComplaint))
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("ClickHouse answered: %.1000s", answer)
	}
	return string(answer), err
}

// asReader sends the limits together with readonly=1, under which the statement can change none of them.
// Rows are counted here: ClickHouse's own limit would also cut subqueries short.
func (l *loan) asReader(ctx context.Context, statement string) (Result, error) {
	response, err := l.send(ctx, url.UserPassword(l.reader, l.settings.Password), url.Values{
		"database": {l.reader}, "default_format": {resultFormat}, "readonly": {"1"},
		"max_execution_time": {strconv.FormatFloat(l.settings.Timeout.Seconds(), 'f', -1, 64)}, "timeout_overflow_mode": {"throw"},
		"max_memory_usage": {strconv.FormatInt(l.settings.Memory, 10)}, "cancel_http_readonly_queries_on_client_close": {"1"}, "use_query_cache": {"0"},
		"output_format_json_quote_64bit_integers": {"0"}, "output_format_json_validate_utf8": {"1"}, "output_format_json_escape_forward_slashes": {"0"},
		"date_time_output_format": {"iso"}, "http_write_exception_in_output_format": {"0"},
	}, statement)
	if err != nil {
		return Result{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return Result{}, l.complaint(nil, response.Body)
	}
	if response.Header.Get("X-ClickHouse-Format") != resultFormat {
		return Result{}, refusal.New(refusal.Invalid, "send one SELECT, with no FORMAT")
	}
	return l.readRows(response.Body)
}

func (l *loan) readRows(body io.Reader) (Result, error) {
	limited := &io.LimitedReader{R: body, N: maxResult}
	lines, result := bufio.NewReader(limited), Result{Rows: []json.RawMessage{}}
	var heading [2][]string
	for n := 0; ; n++ {
		line, err := lines.ReadBytes('\n')
		switch {
		case err != nil && limited.N == 0 && n >= len(heading), err == nil && line[0] == '[' && len(result.Rows) == l.settings.Rows:
			result.Truncated = true
		case errors.Is(err, io.EOF) && len(line) == 0 && n >= len(heading):
		case err != nil || line[0] != '[' || !json.Valid(line):
			// An error that comes after the first rows follows them as text.
			return Result{}, l.complaint(line, lines)
		case n < len(heading):
			_ = json.Unmarshal(line, &heading[n])
			continue
		default:
			result.Rows = append(result.Rows, json.RawMessage(strings.TrimSpace(l.withoutSecrets(string(line)))))
			continue
		}
		for i := range min(len(heading[0]), len(heading[1])) {
			result.Columns = append(result.Columns, Column{heading[0][i], heading[1][i]})
		}
		return result, nil
	}
}

var (
	exception = regexp.MustCompile(`(?s)Code: \d+\. DB::Exception: (.*?)\(([A-Z_0-9]+)\) \(version`)
	// These are the engine's fault or the settings', and not the query's.
	outages    = []string{"AUTHENTICATION_FAILED", "REQUIRED_PASSWORD", "S3_ERROR", "TOO_MANY_SIMULTANEOUS_QUERIES", "NETWORK_ERROR"}
	errNoRight = errors.New("the reader lacks a right")
)

func (l *loan) complaint(start []byte, rest io.Reader) error {
	more, _ := io.ReadAll(io.LimitReader(rest, maxComplaint))
	text := l.withoutSecrets(string(start) + string(more))
	found := exception.FindStringSubmatch(text)
	if found == nil || slices.Contains(outages, found[2]) {
		return fmt.Errorf("ClickHouse answered: %.1000s", text)
	}
	said := fmt.Sprintf("%.1000s (%s)", strings.TrimSpace(found[1]), found[2])
	switch found[2] {
	case "ACCESS_DENIED", "READONLY", "QUERY_IS_PROHIBITED":
		return noRight{refusal.New(refusal.Forbidden, "the engine refuses: %s", said)}
	}
	return refusal.New(refusal.Invalid, "%s", said)
}

type noRight struct{ error }

func (noRight) Is(target error) bool { return target == errNoRight }
func (n noRight) Unwrap() error      { return n.error }
