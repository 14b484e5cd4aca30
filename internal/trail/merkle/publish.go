package merkle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/safefile"
	"github.com/behalf/behalf/internal/telemetry"
)

const publishPatience = 10 * time.Second

var publisher = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// Publish sends the newest checkpoint to a place whenever it has changed, until ctx ends.
func (l *Log) Publish(ctx context.Context, to config.Publication) {
	published := ""
	chore.Repeat(ctx, to.Every, "cannot publish the trail's checkpoint", func(ctx context.Context) error {
		head, err := l.Head(ctx)
		if err != nil || head.Checkpoint == published {
			return err
		}
		if to.Folder != "" {
			err = keep(filepath.Join(to.Folder, fmt.Sprintf("checkpoint-%012d", head.Size)), head.Checkpoint)
		} else {
			err = post(ctx, to, head.Checkpoint)
		}
		if err != nil {
			telemetry.PublishFailures.Inc()
			return err
		}
		published = head.Checkpoint
		return nil
	})
}

// keep never replaces a file, which may be the evidence of a rewritten log.
func keep(path, checkpoint string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := safefile.Write(path, []byte(checkpoint)); err != nil {
		return err
	}
	return os.Chmod(path, 0o444)
}

func post(ctx context.Context, to config.Publication, checkpoint string) error {
	ctx, cancel := context.WithTimeout(ctx, publishPatience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.URL, strings.NewReader(checkpoint))
	if err != nil {
		return errors.New("the address is malformed")
	}
	request.Header.Set("Content-Type", "text/plain; charset=utf-8")
	for name, value := range to.Headers {
		request.Header.Set(name, value)
	}
	response, err := publisher.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		// The address may hold a secret.
		return failed.Err
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}
	return nil
}
