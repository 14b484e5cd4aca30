package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/behalf/behalf/tests/internal/pace"
)

type checkpoint struct {
	Pointer string      `json:"pointer"`
	State   pace.Report `json:"state"`
}

func asAgent(ctx context.Context, runner string) error {
	var task struct {
		Input      pace.Order
		Checkpoint checkpoint
	}
	text, err := pace.Send(ctx, http.MethodGet, runner+"/task", "", nil)
	if err = errors.Join(err, json.Unmarshal(text, &task)); err != nil {
		return err
	}
	task.Input.URL = runner + "/mcp"
	report := task.Checkpoint.State
	done, err := work(ctx, task.Input, &report)
	if err != nil {
		return err
	}
	path, body := "/suspend", any(checkpoint{"work", report})
	if done {
		path, body = "/result", report
	}
	if text, err = json.Marshal(body); err == nil {
		_, err = pace.Send(ctx, http.MethodPost, runner+path, "", text)
	}
	return err
}

func bare(ctx context.Context, orderText, state string) error {
	var order pace.Order
	var report pace.Report
	if err := errors.Join(json.Unmarshal([]byte(orderText), &order), json.Unmarshal([]byte(state), &report)); err != nil {
		return err
	}
	if _, err := work(ctx, order, &report); err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(report)
}

// work does one launch's part of the order.
func work(ctx context.Context, order pace.Order, report *pace.Report) (done bool, err error) {
	switch {
	case order.Relaunches > 0:
		arrived, err := order.Call(ctx, len(report.Gaps))
		if !report.Suspended.IsZero() {
			report.Gaps = append(report.Gaps, arrived.Sub(report.Suspended))
		}
		report.Suspended = time.Now()
		return len(report.Gaps) == order.Relaunches, err
	case order.Approvals > 0:
		return askInTurn(ctx, order, report)
	}
	return true, load(ctx, order, report)
}

func askInTurn(ctx context.Context, order pace.Order, report *pace.Report) (done bool, err error) {
	for len(report.Arrivals) < order.Approvals {
		arrived, err := order.Call(ctx, len(report.Arrivals))
		if errors.Is(err, pace.ErrLaunchEnded) {
			return false, nil
		}
		if err != nil {
			return false, err
		}
		report.Arrivals = append(report.Arrivals, arrived)
	}
	return true, nil
}

func load(ctx context.Context, order pace.Order, report *pace.Report) error {
	tally, err := order.Run(func(n int) error {
		sent := time.Now()
		arrived, err := order.Call(ctx, n)
		if err == nil && arrived.Before(sent) {
			return errors.New("an answer is older than its call")
		}
		return err
	})
	if err == nil {
		slices.Sort(tally.Took)
		report.Calls, report.PerSecond, report.Median = tally.Calls, tally.PerSecond, tally.Took[len(tally.Took)/2]
	}
	return err
}
