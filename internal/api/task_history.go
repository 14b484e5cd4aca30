package api

import (
	"context"
	"slices"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// A TaskHistory is the trail of a task and its descendants, in outline.
type TaskHistory struct {
	Marks []*trail.Mark
	// Behind says that the store lacks events that have happened, which may be this task's.
	Behind  bool
	outline *trail.Outline
}

// TaskHistory reads the trail of the tasks in a report, which only a reader can have.
func (s *Server) TaskHistory(ctx context.Context, report *TaskReport) (TaskHistory, error) {
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	var ids []string
	for _, task := range report.Family {
		ids = append(ids, task.ID)
	}
	h := TaskHistory{outline: s.outlines.Of(s.Store, report.ID)}
	var err error
	if report.Outcome != "" {
		h.Marks, err = h.outline.Read(ctx, ids)
	}
	if err == nil && h.endings() < len(ids) {
		h.Behind = s.catchUp(ctx, pagePatience) != nil
		h.Marks, err = h.outline.Read(ctx, ids)
	}
	if err != nil {
		return TaskHistory{}, storeDown(ctx, err)
	}
	return h, nil
}

func (h TaskHistory) endings() (count int) {
	for _, mark := range h.Marks {
		if mark.Type == trail.TaskEnded {
			count++
		}
	}
	return count
}

// Briefs returns the events of some of the marks, without what is large.
func (h TaskHistory) Briefs(ctx context.Context, marks []*trail.Mark) ([]trail.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	events, err := h.outline.Briefs(ctx, marks)
	if err != nil {
		return nil, storeDown(ctx, err)
	}
	return events, nil
}

// A Checkpoint is one of a task's saves, with its state.
type Checkpoint struct {
	*trail.Event
	// Number counts the task's saves from 1.
	Number, Of int
	// Previous and Next are the seq of its neighbours, or 0.
	Previous, Next int64
}

// Checkpoint returns the save with the given seq, or with 0 the last.
func (s *Server) Checkpoint(ctx context.Context, actor trail.Actor, id string, seq int64) (Checkpoint, error) {
	if _, err := s.ReadableTask(ctx, actor, id); err != nil {
		return Checkpoint{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	if seq == 0 {
		// One that is behind still has a last save, and the page says which.
		_ = s.catchUp(ctx, pagePatience)
	}
	saves, err := s.Store.Checkpoints(ctx, id)
	if err != nil {
		return Checkpoint{}, storeDown(ctx, err)
	}
	i := slices.Index(saves, seq)
	if seq == 0 {
		i = len(saves) - 1
	}
	found := Checkpoint{Number: i + 1, Of: len(saves)}
	if i >= 0 {
		if found.Event, err = s.Store.At(ctx, id, saves[i]); err != nil {
			return Checkpoint{}, storeDown(ctx, err)
		}
	}
	if found.Event == nil {
		return Checkpoint{}, refusal.New(refusal.NotFound, "the trail has no such checkpoint of this task")
	}
	if i > 0 {
		found.Previous = saves[i-1]
	}
	if i+1 < len(saves) {
		found.Next = saves[i+1]
	}
	return found, nil
}
