package upstream

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// A delivery follows one call below the MCP client, which tells neither whether a
// failed call was sent nor what exactly was answered: it rounds large numbers.
type delivery struct {
	key      string
	tooLarge atomic.Bool

	mu      sync.Mutex
	sent    bool
	status  int
	result  json.RawMessage
	refused *jsonrpc.Error
}

type deliveryKey struct{}

func withDelivery(ctx context.Context, d *delivery) context.Context {
	return context.WithValue(ctx, deliveryKey{}, d)
}

func deliveryOf(ctx context.Context) *delivery {
	d, _ := ctx.Value(deliveryKey{}).(*delivery)
	return d
}

func (d *delivery) note(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *delivery) state() (result json.RawMessage, refused *jsonrpc.Error, sent bool, status int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.result, d.refused, d.sent, d.status
}

type tapTransport struct{ mcp.Transport }

func (t tapTransport) Connect(ctx context.Context) (mcp.Connection, error) {
	connection, err := t.Transport.Connect(ctx)
	if err != nil {
		return nil, err
	}
	_, overPipe := t.Transport.(*mcp.IOTransport)
	return &tap{Connection: connection, overPipe: overPipe}, nil
}

// A tap fills in the deliveries of the calls that pass through a connection.
type tap struct {
	mcp.Connection
	overPipe bool
	// waiting maps a request's id to its delivery.
	waiting sync.Map
}

func (t *tap) Write(ctx context.Context, message jsonrpc.Message) error {
	request, isRequest := message.(*jsonrpc.Request)
	d := deliveryOf(ctx)
	if d == nil || !isRequest || !request.IsCall() {
		return t.Connection.Write(ctx, message)
	}
	t.waiting.Store(request.ID, d)
	context.AfterFunc(ctx, func() { t.waiting.Delete(request.ID) })
	if t.overPipe {
		// Even a write that fails may have got the whole message across.
		d.note(func() { d.sent = true })
	}
	return t.Connection.Write(ctx, message)
}

func (t *tap) Read(ctx context.Context) (jsonrpc.Message, error) {
	message, err := t.Connection.Read(ctx)
	response, ok := message.(*jsonrpc.Response)
	if !ok {
		return message, err
	}
	if waiting, ok := t.waiting.LoadAndDelete(response.ID); ok {
		d := waiting.(*delivery)
		d.note(func() {
			// The client makes up errors of other types when a stream breaks.
			d.refused, _ = response.Error.(*jsonrpc.Error) //nolint:errorlint // A wrapped one is made up too.
			if response.Error == nil {
				d.result, response.Result = response.Result, json.RawMessage(`{"content":[]}`)
			}
		})
	}
	return message, err
}
