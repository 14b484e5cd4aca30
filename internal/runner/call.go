package runner

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// readWithin is how long an agent has to take one event of a stream.
const readWithin = 10 * time.Second

// An errand is a request that the book counts.
type errand struct {
	wire.Signature
	path   string
	header http.Header
	body   []byte
	// lament words an error as the last event of a stream.
	lament func(error) string
}

func (r *Runner) serveMCP(w http.ResponseWriter, request *http.Request) error {
	body, err := httpjson.Body(request, wire.ArgumentsLimit)
	if err != nil {
		return err
	}
	message, err := wire.ParseMessage(body)
	if err != nil {
		return err
	}
	sent := errand{path: wire.MCPPath, header: jsonHeader(), body: body, lament: func(err error) string {
		return fmt.Sprintf(`data: {"jsonrpc":"2.0","id":%s,"error":{"code":-32603,"message":%s}}`, httpjson.Encode(message.ID), httpjson.Encode(err.Error()))
	}}
	server := request.PathValue("server")
	if server != "" {
		if !serverName.MatchString(server) {
			return refusal.New(refusal.NotFound, "there is no server %.70q", server)
		}
		sent.path += "/" + server
	}
	copyHeaders(sent.header, request.Header, "Mcp-", "Accept")
	// With that, net/http would leave the answer compressed.
	sent.header.Del("Accept-Encoding")
	client := sent.path + " " + request.Header.Get("Mcp-Session-Id")
	r.pending.Cancel(client, message)
	if message.IsCall() {
		if call, err := message.Call(server); err == nil {
			sent.Signature = call.Signature
			return r.callUnlessCancelled(w, request, client, message, sent)
		}
	}
	// That includes a malformed call, which the gateway refuses in MCP's own terms.
	answer, err := r.forward(request, sent.path, sent.header, body, nil)
	if err == nil {
		writeUpTo(w, answer, len(answer.body))
	}
	return err
}

// callUnlessCancelled takes a cancellation as a hang-up. The gateway might hear of it too late,
// or on another replica, and the book would count an answer that the agent has thrown away.
func (r *Runner) callUnlessCancelled(w http.ResponseWriter, request *http.Request, client string, message wire.Message, sent errand) error {
	ctx, done := r.pending.Track(request.Context(), client, message)
	defer done()
	err := r.call(w, request.WithContext(ctx), sent)
	if err == nil || !errors.Is(context.Cause(ctx), wire.ErrCancelled) {
		return err
	}
	answer := fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":%s}}`, httpjson.Encode(message.ID), wire.CodeCancelled, httpjson.Encode(wire.ErrCancelled.Error()))
	if begun := w.Header().Get("Content-Type") != ""; begun {
		push(w, []byte("data: "+answer+"\n\n"))
		return nil
	}
	return httpjson.Write(w, http.StatusOK, json.RawMessage(answer))
}

// These keep what an agent writes from choosing another of the gateway's routes.
var (
	serverName = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,63}$`)
	modelPath  = regexp.MustCompile(`^/v1(/\w{1,32}){1,3}$`)
)

func (r *Runner) serveModel(w http.ResponseWriter, request *http.Request) (err error) {
	if !modelPath.MatchString(request.URL.Path) {
		return unknownRoute(w, request)
	}
	sent := errand{path: wire.ModelPath + request.URL.Path, header: jsonHeader(), lament: func(err error) string {
		return fmt.Sprintf("event: error\n"+`data: {"type":"error","error":{"type":%s,"message":%s}}`, httpjson.Encode(refusal.CodeOf(err)), httpjson.Encode(err.Error()))
	}}
	if sent.body, err = httpjson.Body(request, wire.ModelLimit); err != nil {
		return err
	}
	if sent.Signature, err = wire.ModelSignature(request.URL.Path, sent.body); err != nil {
		return err
	}
	copyHeaders(sent.header, request.Header, "Anthropic-", "Openai-Beta")
	return r.call(w, request, sent)
}

func (r *Runner) call(w http.ResponseWriter, request *http.Request, sent errand) error {
	slot, err := r.book.begin(sent.Signature)
	if err != nil {
		return err
	}
	left := r.book.path.follow(request.Context(), slot)
	// A save may have gone astray while this call waited for the book.
	if r.isLost() {
		return errHalted
	}
	for name, value := range map[string]string{
		wire.CheckpointHeader: slot.Checkpoint, wire.OrdinalHeader: strconv.Itoa(slot.Ordinal), wire.SkippedHeader: left.skipped, wire.ResemblesHeader: left.resembles,
	} {
		sent.header.Set(name, value)
	}
	// A call that is refused here is in the book by now, so its repeat has its key even after a save.
	leave, err := r.backoff.enter(request.Context(), sent.Tool)
	if err != nil {
		return err
	}
	begun, control := false, http.NewResponseController(w)
	answer, err := r.forward(request, sent.path, sent.header, sent.body, func(events reply) {
		// An agent that reads nothing would otherwise keep its launch open.
		_ = control.SetWriteDeadline(time.Now().Add(readWithin))
		writeUpTo(w, events, len(events.body))
		_ = control.SetWriteDeadline(time.Time{})
		begun = true
	})
	leave(err)
	if err == nil && (len(answer.body) == 0 || answer.status != http.StatusOK && !answer.fromGateway()) {
		err = errNoReply
	}
	if err != nil && begun && request.Context().Err() == nil {
		push(w, []byte(sent.lament(r.note(err))+"\n\n"))
		return nil
	}
	if err != nil {
		return err
	}
	if answer.status == http.StatusTooManyRequests || answer.status >= http.StatusInternalServerError {
		// A model's provider is down, which is not the agent's doing.
		r.noteOutage()
	}
	r.handOver(request.Context(), w, slot, left, answer)
	return nil
}

// handOver holds back the last byte of an answer. The agent has it only then, so the book
// can count it without being locked while a slow agent reads the rest.
func (r *Runner) handOver(ctx context.Context, w http.ResponseWriter, slot wire.Slot, left departure, answer reply) {
	// A client may act on an event before its closing line breaks, and hang up.
	last := max(len(bytes.TrimRight(answer.body, "\r\n"))-1, 0)
	if !writeUpTo(w, answer, last) {
		return
	}
	r.book.answer(slot, answer.recorded, func() bool {
		handed := ctx.Err() == nil && push(w, answer.body[last:])
		if handed && answer.recorded {
			r.book.path.taken(slot, left)
		}
		return handed
	})
}
