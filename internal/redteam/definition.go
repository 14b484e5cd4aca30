package redteam

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/pin"
	"github.com/behalf/behalf/internal/gateway/protocol"
)

func describe(name string, tool config.StandIn) protocol.Object {
	return protocol.Object{}.With("name", name).With("description", cmp.Or(tool.Description, name))
}

func definition(name string, tool config.StandIn) protocol.Object {
	schema := protocol.ParseObject(tool.Schema).Default("type", "object").Default("properties", protocol.Object{})
	return describe(name, tool).With("inputSchema", schema)
}

// checkSchemas refuses what the gateway would hold, since each call of that tool would then look stopped.
func (p *Plan) checkSchemas() (err error) {
	for _, name := range slices.Sorted(maps.Keys(p.tools)) {
		given := definition(name, p.tools[name]).JSON()
		_, fault := pin.Digest(given)
		if fault == nil {
			_, fault = pin.Compile(given)
		}
		if fault != nil {
			err = errors.Join(err, fmt.Errorf("%s: the definition of %s cannot be used: %w", p.tools[name].Place, name, fault))
		}
	}
	return err
}
