package cli

import (
	"context"
	"fmt"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

// maxTold is the most children of one launch whose own stories are worth a screen.
const maxTold = 10

// A narrator tells a task's story as it happens, with its children's inside it. Asked
// again after a lost connection, it goes on where it was.
type narrator struct {
	client api.Client
	teller *story.Teller
	// tell passes each new event to the teller.
	tell func(trail.Event) error
	told map[string]int64
}

func (n *narrator) narrate(ctx context.Context, id string, depth int) error {
	if n.told == nil {
		n.told = map[string]int64{}
	}
	var children []string
	return n.client.Trail(ctx, api.TrailRequest{Task: id, Follow: true}, func(event trail.Event) error {
		fresh := event.Seq > n.told[id]
		if event.Type == trail.ChildStarted {
			children = append(children, event.Target)
		}
		if n.told[id] = max(n.told[id], event.Seq); fresh && (event.Type != trail.ChildStarted || len(children) <= maxTold) {
			n.teller.Depth = depth
			if err := n.tell(event); err != nil {
				return err
			}
		}
		if event.Type != trail.LaunchEnded {
			return nil
		}
		defer func() { children = nil }()
		if len(children) > maxTold {
			if fresh {
				fmt.Fprintf(n.teller.Out, "%d children in all. `behalf task show` lists those that live, and their approvals.\n", len(children))
			}
			return nil
		}
		for _, child := range children {
			if err := n.narrate(ctx, child, depth+1); err != nil {
				return err
			}
		}
		return nil
	})
}
