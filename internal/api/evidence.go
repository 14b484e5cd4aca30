package api

import (
	"context"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/evidence"
	"github.com/behalf/behalf/internal/trail/merkle"
	"github.com/behalf/behalf/internal/wire"
)

// What proves the trail.
const (
	TrailKeys        Method[struct{}, Keys]       = "/trail/key"
	LatestCheckpoint Method[struct{}, SignedNote] = "/trail/checkpoint"
	FindStray        Method[struct{}, *trail.Ref] = "/trail/stray"

	exportPath = "/trail/export"
	// failurePart ends an export that has broken off, and holds the refusal.
	failurePart = "failure"
)

// Keys are the public ones of the trail's checkpoints.
type Keys struct {
	Keys []string `json:"keys"`
}

// A SignedNote is a checkpoint, and what it says.
type SignedNote struct {
	evidence.Checkpoint
	Note string `json:"note"`
}

// ExportRequest asks for the trail with its proofs, or for one task's part of it.
type ExportRequest struct {
	Task string `json:"task"`
	// Earlier are the sizes of checkpoints that the export is to prove that it extends.
	Earlier []int64 `json:"earlier"`
}

func (s *Server) addEvidence(all routes) {
	all[exportPath] = s.serveExport
	add(all, TrailKeys, func(ctx context.Context, _ trail.Actor, _ struct{}) (Keys, error) {
		keys, err := s.Merkle.Keys(ctx)
		return Keys{keys}, err
	})
	add(all, LatestCheckpoint, s.latestCheckpoint)
	add(all, FindStray, func(ctx context.Context, actor trail.Actor, _ struct{}) (*trail.Ref, error) {
		if err := actor.CheckReads(""); err != nil {
			return nil, err
		}
		return s.Merkle.Stray(ctx, s.sealAll)
	})
	add(all, Why, s.why)
}

// sealAll returns once every event that has been acknowledged is in the Merkle log.
func (s *Server) sealAll(ctx context.Context) error {
	if err := s.mustCatchUp(ctx, sealPatience, "events would be missing"); err != nil {
		return err
	}
	return s.Merkle.Seal(ctx)
}

func (s *Server) latestCheckpoint(ctx context.Context, actor trail.Actor, _ struct{}) (SignedNote, error) {
	if err := actor.CheckReads(""); err != nil {
		return SignedNote{}, err
	}
	if err := s.sealAll(ctx); err != nil {
		return SignedNote{}, err
	}
	head, err := s.Merkle.Head(ctx)
	if err != nil {
		return SignedNote{}, err
	} else if head.Size == 0 {
		return SignedNote{}, refusal.New(refusal.NotFound, "the trail has no event yet, and so no checkpoint")
	}
	checkpoint, err := evidence.ParseCheckpoint(head.Checkpoint)
	return SignedNote{checkpoint, head.Checkpoint}, err
}

// serveExport sends each file as a part. The closing boundary shows that they are whole.
func (s *Server) serveExport(w http.ResponseWriter, r *http.Request, actor trail.Actor) error {
	ctx := r.Context()
	var request ExportRequest
	if err := httpjson.Read(r, wire.InputLimit, &request); err != nil {
		return err
	}
	err := actor.CheckReads("")
	if request.Task != "" {
		_, err = s.ReadableTask(ctx, actor, request.Task)
	}
	if err != nil {
		return err
	} else if len(request.Earlier) > merkle.MaxEarlier {
		return refusal.New(refusal.TooLarge, "an export proves up to %d earlier checkpoints", merkle.MaxEarlier)
	}
	err = s.Ledger.UpdateTask(ctx, ledger.NoTask, func(tx *ledger.Tx) error {
		event := trail.New(trail.Exported, tx.Now)
		event.Actor, event.Target, event.Text, event.Status = actor, event.ID, "proofs", "started"
		event.Arguments = httpjson.Encode(trail.Filter{Task: request.Task})
		tx.Record(event)
		return nil
	})
	if err != nil {
		return err
	}
	if err := s.sealAll(ctx); err != nil {
		return err
	}
	parts := multipart.NewWriter(w)
	w.Header().Set("Content-Type", parts.FormDataContentType())
	if err := s.Merkle.Export(ctx, request.Task, request.Earlier, parts.CreateFormField); err != nil {
		_ = parts.WriteField(failurePart, string(httpjson.Encode(storeDown(ctx, err))))
	}
	// The client may have left, and there is nobody else to tell.
	_ = parts.Close()
	return nil
}

// Export passes each file of an export to save. Only if it returns nil are they whole.
func (c Client) Export(ctx context.Context, request ExportRequest, save func(name string, content io.Reader) error) error {
	response, err := c.post(ctx, exportPath, request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, form, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	parts := multipart.NewReader(response.Body, form["boundary"])
	for awaited := slices.Clone(evidence.Files); ; awaited = awaited[1:] {
		part, err := parts.NextPart()
		switch {
		case err == io.EOF && len(awaited) == 0: //nolint:errorlint // A wrapped one means that it broke off.
			return nil
		case err == nil && part.FormName() == failurePart:
			why, _ := io.ReadAll(io.LimitReader(part, 64<<10))
			return httpjson.Refusal(http.StatusServiceUnavailable, why)
		case err != nil || len(awaited) == 0 || part.FormName() != awaited[0]:
			return lost(ctx)
		}
		if err := save(awaited[0], part); errors.Is(err, io.ErrUnexpectedEOF) {
			return lost(ctx)
		} else if err != nil {
			return err
		}
	}
}
