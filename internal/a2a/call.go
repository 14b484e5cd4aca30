package a2a

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// transferPatience is how long a caller has to send its body, and to take each answer.
const transferPatience = time.Minute

var (
	// A patch number must not count.
	ourVersion = regexp.MustCompile(`^1\.0(\.\d+)?$`)
	requestID  = regexp.MustCompile(`^["\d-].{0,256}$`)
)

// A call is one JSON-RPC request.
type call struct {
	*Server
	w       http.ResponseWriter
	agent   string
	holding identity.Holding
	// delegation is the id of the one that is held.
	delegation string
	id, params json.RawMessage
	// streaming is set once answers are events, and pushed is when the last was sent.
	streaming bool
	pushed    time.Time
}

type response struct {
	JSONRPC string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id"`
	Result  any             `json:"result,omitempty"`
	Error   *rpcError       `json:"error,omitempty"`
}

func (s *Server) serveCall(w http.ResponseWriter, r *http.Request) {
	c := &call{Server: s, w: w, agent: r.PathValue("agent")}
	err := c.serve(r)
	if err == nil {
		return
	}
	httpStatus, failure := translate(r.Context(), err)
	if refusal.CodeOf(err) == refusal.Forbidden && c.holding.Delegation == nil {
		// It is the token that is not enough, and no method has run.
		httpStatus = http.StatusForbidden
	}
	switch httpStatus {
	case http.StatusUnauthorized:
		if w.Header().Get("WWW-Authenticate") == "" {
			c.identity.OAuth().Challenge(w, r, "invalid_token")
		}
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	// The caller may have left, and there is nobody else to tell.
	_ = c.write(httpStatus, response{Error: failure})
}

func (c *call) serve(r *http.Request) (err error) {
	ctx := r.Context()
	connection := http.NewResponseController(c.w)
	_ = connection.SetReadDeadline(time.Now().Add(transferPatience))
	// A stranger's body is never held in memory.
	if c.holding, err = c.identity.Holds(c.w, r, c.agent); err != nil {
		return err
	}
	if err := c.ledger.View(ctx, c.authenticate); err != nil {
		return err
	}
	method, err := c.read(r)
	if err != nil {
		return err
	}
	_ = connection.SetReadDeadline(time.Time{})

	if asked := cmp.Or(r.Header.Get("A2A-Version"), r.URL.Query().Get("A2A-Version"), "0.3"); !ourVersion.MatchString(asked) {
		return fail(versionNotSupported, "behalf speaks A2A %s, not %.20q; send the header A2A-Version: %[1]s", version, asked)
	}
	switch method {
	case "SendMessage":
		return with(ctx, c, c.sendMessage)
	case "SendStreamingMessage":
		return with(ctx, c, c.sendStreamingMessage)
	case "GetTask":
		return with(ctx, c, c.getTask)
	case "ListTasks":
		return with(ctx, c, c.listTasks)
	case "CancelTask":
		return with(ctx, c, c.cancelTask)
	case "SubscribeToTask":
		return with(ctx, c, c.subscribeToTask)
	case "CreateTaskPushNotificationConfig", "GetTaskPushNotificationConfig", "ListTaskPushNotificationConfigs", "DeleteTaskPushNotificationConfig":
		return errNoPush
	case "GetExtendedAgentCard":
		return fail(unsupportedOperation, "this agent has no extended card")
	default:
		return fail(methodNotFound, "A2A %s has no method %.140q", version, method)
	}
}

// authenticate begins each of a call's transactions, so that none outlives a revocation.
func (c *call) authenticate(tx *ledger.Tx) error {
	delegation, err := c.holding.Delegation(tx)
	if err == nil {
		c.delegation = delegation.ID
	}
	return err
}

func (c *call) read(r *http.Request) (method string, err error) {
	body, err := httpjson.Body(r, wire.InputLimit)
	if err != nil {
		return "", err
	}
	var request struct {
		JSONRPC string          `json:"jsonrpc"`
		ID      json.RawMessage `json:"id"`
		Method  string          `json:"method"`
		Params  json.RawMessage `json:"params"`
	}
	switch err := httpjson.Decode(body, &request); {
	case err != nil && !json.Valid(body):
		return "", fail(parseError, "%v", err)
	case err != nil:
		return "", fail(invalidRequest, "%v", err)
	case !requestID.Match(request.ID):
		return "", fail(invalidRequest, `"id" must be a number or a string, of up to 255 characters`)
	}
	c.id, c.params = request.ID, request.Params
	if request.JSONRPC != "2.0" {
		return "", fail(invalidRequest, `"jsonrpc" must be "2.0"`)
	}
	return request.Method, nil
}

// with passes a call's parameters to its method.
func with[Params any](ctx context.Context, c *call, method func(context.Context, Params) error) error {
	var params Params
	if c.params != nil {
		if err := canonical.CheckCount(c.params, "data"); err != nil {
			return refusal.New(refusal.TooLarge, `"params" is refused: %v`, err)
		}
		if err := httpjson.Decode(c.params, &params); err != nil {
			return refusal.New(refusal.Invalid, `in "params", %v`, err)
		}
	}
	return method(ctx, params)
}

func (c *call) answer(result any) error { return c.write(http.StatusOK, response{Result: result}) }

// Python's clients end a line at each of these, which JSON allows in a string.
var lineBreaks = strings.NewReplacer("\u0085", `\u0085`, "\u2028", `\u2028`, "\u2029", `\u2029`)

func (c *call) write(httpStatus int, reply response) error {
	reply.JSONRPC, reply.ID = "2.0", c.id
	if !c.streaming {
		_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(transferPatience))
		return httpjson.Write(c.w, httpStatus, reply)
	}
	body, err := httpjson.Marshal(reply)
	if err != nil {
		return err
	}
	return c.push("data: " + lineBreaks.Replace(string(body)))
}
