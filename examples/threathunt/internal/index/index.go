// Package index reads logs and feeds once, in the background, and then answers
// questions about them from temporary files.
package index

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/behalf/behalf/examples/threathunt/internal/detect"
	"github.com/behalf/behalf/examples/threathunt/internal/feeds"
	"github.com/behalf/behalf/examples/threathunt/internal/input"
	"github.com/behalf/behalf/examples/threathunt/internal/logs"
	"github.com/behalf/behalf/examples/threathunt/internal/spill"
	"github.com/behalf/behalf/examples/threathunt/internal/triage"
)

// Index is what the logs and feeds hold. Until Done is closed and Err is nil, only
// Percent and Close may be called.
type Index struct {
	files      []*source
	coverage   triage.Coverage
	activity   activity
	detector   *detect.Detector
	flows      *spill.Table
	indicators *feeds.Set
	scratch    spill.Record

	bytesRead, bytesInAll atomic.Int64

	stop context.CancelFunc
	done chan struct{}
	err  error
}

// Start begins to read. The caller must close the Index.
func Start(ctx context.Context, sources Sources) *Index {
	ctx, stop := context.WithCancel(ctx)
	x := &Index{
		activity:   newActivity(),
		detector:   detect.New(),
		flows:      spill.New(spill.DefaultBuffer),
		indicators: feeds.NewSet(),
		stop:       stop,
		done:       make(chan struct{}),
	}
	go func() {
		defer close(x.done)
		x.err = x.build(ctx, sources)
	}()
	return x
}

// Done is closed when the reading has ended.
func (x *Index) Done() <-chan struct{} { return x.done }

// Err says, once Done is closed, why there is no index.
func (x *Index) Err() error { return x.err }

// Percent says how far the reading is.
func (x *Index) Percent() float64 {
	const readingShare = 0.9
	read := min(float64(x.bytesRead.Load())/float64(max(x.bytesInAll.Load(), 1)), 1)
	share := readingShare*read + (1-readingShare)*x.detector.Progress()
	return math.Floor(share*1e5) / 1e3
}

// Close stops the reading and frees the temporary files.
func (x *Index) Close() {
	x.stop()
	<-x.done
	x.detector.Close()
	x.flows.Close()
	x.indicators.Close()
}

func (x *Index) build(ctx context.Context, sources Sources) (err error) {
	if x.files, err = sources.list(); err != nil {
		return err
	}
	for _, file := range x.files {
		x.bytesInAll.Add(file.Size)
	}
	for number := range x.files {
		if err := x.read(ctx, number); err != nil {
			return err
		}
	}
	x.activity.seal()
	x.noteWhatIsMissing()
	if err := errors.Join(x.flows.Seal(), x.indicators.Seal()); err != nil {
		return err
	}
	return x.detector.Finish(ctx)
}

// A rowTaker adds a row to the index. A bad row is noted; a failure ends the reading.
type rowTaker func(input.Row) (bad, failure error)

func (x *Index) read(ctx context.Context, number int) error {
	file := x.files[number]
	take, err := x.takerFor(number)
	if err != nil {
		x.coverage.Gaps.Add(triage.Place{File: file.Path}, "not read: "+err.Error())
		x.bytesRead.Add(file.Size)
		return ctx.Err()
	}
	isEmpty := true
	for row := range file.Rows(&x.bytesRead) {
		isEmpty = false
		if stop, ok := errors.AsType[*input.StopError](row.Err); ok {
			x.coverage.Gaps.Add(x.place(number, row.Line), "not read from here on: "+stop.Error())
			break
		}
		bad, failure := take(row)
		if bad != nil {
			x.coverage.Unreadable.Add(x.place(number, row.Line), bad.Error())
		}
		if failure = cmp.Or(failure, ctx.Err()); failure != nil {
			return failure
		}
	}
	if isEmpty {
		x.coverage.Gaps.Add(triage.Place{File: file.Path}, "the file is empty")
	}
	return nil
}

func (x *Index) takerFor(number int) (rowTaker, error) {
	file := x.files[number]
	if !file.asLog {
		return x.feedTaker(number), sniffFeed(file.File)
	}
	err := sniffLog(file.File)
	// Offered as both, a file is a feed unless it has a log's header or rows.
	if file.asFeed && err != nil && sniffFeed(file.File) == nil {
		return x.feedTaker(number), nil
	}
	return x.logTaker(number), err
}

func (x *Index) logTaker(file int) rowTaker {
	var parser logs.Parser
	return func(row input.Row) (bad, failure error) {
		record, bad := parser.Parse(row)
		switch {
		case bad != nil:
		case record.Kind == logs.Lost:
			x.coverage.Gaps.Add(x.place(file, row.Line), "SKIPDATA: AWS dropped flow records here")
		case record.Kind == logs.Flow:
			x.coverage.Records.Flows++
			x.activity.add(record.Time)
			failure = x.addFlow(record, file, row.Line)
		case record.Kind == logs.DNS:
			x.coverage.Records.DNS++
			x.activity.add(record.Time)
			failure = x.detector.Add(record, detect.Place{File: file, Line: row.Line})
		}
		return bad, failure
	}
}

func (x *Index) feedTaker(file int) rowTaker {
	var parser feeds.Parser
	return func(row input.Row) (bad, failure error) {
		indicators, bad := parser.Parse(row)
		if errors.Is(bad, feeds.ErrNotApplicable) {
			x.coverage.UnusedEntries++
			return nil, nil
		}
		for _, indicator := range indicators {
			x.coverage.Indicators++
			if err := x.indicators.Add(indicator, file, row.Line); err != nil {
				return nil, err
			}
		}
		return bad, nil
	}
}

// noteWhatIsMissing puts these gaps first, where no number of others can crowd them out.
func (x *Index) noteWhatIsMissing() {
	var missing []triage.Problem
	note := func(found int, cause string) {
		if found == 0 {
			missing = append(missing, triage.Problem{Cause: cause})
		}
	}
	note(x.coverage.Records.DNS, "no DNS records were read, and rebinding shows only in DNS logs")
	note(x.coverage.Records.Flows, "no flows were read, so findings have no flows as evidence")
	note(x.coverage.Indicators, "no feed indicators were read, so loopback and null answers are only reported")
	gaps := &x.coverage.Gaps
	gaps.Count, gaps.First = gaps.Count+len(missing), append(missing, gaps.First...)
}

func (x *Index) place(file, line int) triage.Place {
	return triage.Place{File: x.files[file].Path, Line: line}
}
