package gateway

import (
	"encoding/json"
	"net/http"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

// serveCall answers a request for a tool, a resource or a prompt.
func (v *visit) serveCall(r *http.Request) error {
	call, err := v.message.Call(v.door)
	if refusal.CodeOf(err) == refusal.Invalid {
		return protocol.Errorf(protocol.InvalidParams, "%v", err)
	} else if err != nil {
		return err
	}
	if server, tool, _, listed := v.Config.Tool(call.Tool); listed && v.Stateless() && v.servers[server] != nil {
		if failure := v.CheckMirrors(v.servers[server].Mirrors(tool)); failure != nil {
			return v.reject(failure)
		}
	}
	call.Params = v.wishes().JSON()
	if err := checkResponses(call); err != nil {
		return err
	}
	var notify func(json.RawMessage)
	if v.TakesEvents() {
		notify = v.notify
	}
	answered, err := v.answer(r, v.caller, call, notify)
	if err != nil {
		return err
	}
	if _, unlisted := v.governedName(call); unlisted != nil && answered.denied && call.Method == protocol.ReadResource {
		return v.noResource(call.URI, unlisted)
	}
	return v.present(answered)
}

// wishes returns what a call has beside its name and arguments, in the terms of the stateless version.
func (v *visit) wishes() protocol.Object {
	if v.Stateless() {
		return v.Params.Only(responsesField, "requestState", "_meta")
	}
	level, _ := v.front.levels.Get(v.client)
	return protocol.Object{}.With("_meta", v.Meta.Only(protocol.ProgressField).With(protocol.LevelField, level))
}

func (v *visit) notify(notification json.RawMessage) {
	if v.Stateless() && v.Meta.Get(protocol.LevelField) == nil && protocol.ParseObject(notification).Text("method") == protocol.Log {
		return
	}
	v.out.send(asEvent(notification))
}

func (v *visit) noResource(uri string, why error) error {
	failure := protocol.Errorf(protocol.ResourceNotFound, "%v", why)
	if failure.Data = (protocol.Object{}).With("uri", uri).JSON(); v.Stateless() {
		failure.Code = protocol.InvalidParams
	}
	return failure
}

// present sends an answer, which is stored as a result, in the form that the client's version has for it.
func (v *visit) present(answered answer) error {
	result := protocol.ParseObject(answered.result)
	failure := result.Object("_meta").Get(protocol.ErrorField)
	switch {
	case v.Method == protocol.CallTool && v.Lone():
		failure = nil
	case v.Method != protocol.CallTool && failure == nil && string(result.Get("isError")) == "true":
		// Only a tool's result can say that it failed.
		own := protocol.Errorf(protocol.InternalError, "%s", upstream.FirstText(result))
		if answered.denied {
			own.Code = protocol.InvalidParams
		}
		failure = httpjson.Encode(own)
	}
	if failure != nil {
		message := protocol.Message{Error: failure}
		return v.send(v.Status(message.Failure().Code), answered.recorded, message)
	}
	return v.send(http.StatusOK, answered.recorded, protocol.Message{Result: v.adapt(result).JSON()})
}

// adapt changes only what the client's version could not take, or what would undo policy.
func (v *visit) adapt(result protocol.Object) protocol.Object {
	if v.Stateless() {
		result = result.Default("resultType", "complete")
	}
	if v.Stateless() && v.Method == protocol.ReadResource && result.Text("resultType") != protocol.InputRequired {
		result = result.Default("ttlMs", 0).With("cacheScope", "private")
	} else if result.Text("cacheScope") == "public" {
		result = result.With("cacheScope", "private")
	}
	if structured := result.Get("structuredContent"); v.Stateful() && structured != nil && structured[0] != '{' && string(structured) != "null" {
		result = result.Without("structuredContent")
	}
	return result
}
