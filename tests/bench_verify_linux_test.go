package tests

import (
	"bufio"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	signed "golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/trail"
	format "github.com/behalf/behalf/internal/trail/evidence"
)

// writeExport makes one of made-up calls, each of the usual size.
func writeExport(b *testing.B, dir string, size int64) {
	files := map[string]*bufio.Writer{}
	for _, name := range append(format.Files, "key") {
		file, err := os.Create(filepath.Join(dir, name))
		check(b, err)
		defer file.Close()
		files[name] = bufio.NewWriter(file)
		defer files[name].Flush()
	}
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return hashes, nil
	})
	for n := range size {
		e := trail.New(trail.CallAdmitted, time.Now())
		e.Task, e.Seq, e.Sub, e.Act, e.Tool = fmt.Sprint("task_", n/1000), n%1000+1, "ana", []string{"triage"}, "net__search"
		e.Delegation, e.TokenID, e.Call, e.Digest = rand.Text(), rand.Text(), fmt.Sprintf("call_%032d", n), fmt.Sprintf("sha256:%064d", n)
		e.Arguments = fmt.Appendf(nil, `{"query":"%0100d"}`, n)
		line, err := json.Marshal(e)
		check(b, err)
		hashes, err := tlog.StoredHashes(n, line, reader)
		check(b, err)
		stored = append(stored, hashes...)
		fmt.Fprintf(files[format.EventsFile], "%s\n", line)
		check(b, json.NewEncoder(files[format.ProofsFile]).Encode(format.Proof{Index: n, Hash: hashes[0], Task: e.Task, Seq: e.Seq}))
	}
	root, err := tlog.TreeHash(size, reader)
	check(b, err)
	secret, public, err := signed.GenerateKey(rand.Reader, "bench")
	check(b, err)
	signer, err := signed.NewSigner(secret)
	check(b, err)
	checkpoint, _ := format.Checkpoint{Origin: "bench", Size: size, Root: root}.Sign(signer)
	contents, _ := format.Contents{Size: size, Root: root, Events: size}.Sign(signer)
	for name, text := range map[string]string{format.CheckpointFile: string(checkpoint), format.ContentsFile: string(contents), "key": public} {
		fmt.Fprint(files[name], text)
	}
}

func BenchmarkVerifyAMillionEvents(b *testing.B) {
	dir := b.TempDir()
	writeExport(b, dir, 1_000_000)
	var (
		worst  time.Duration
		memory int64
	)
	for b.Loop() {
		began, verify := time.Now(), exec.CommandContext(b.Context(), behalfBinary, "trail", "verify", dir, "--key", filepath.Join(dir, "key"))
		var told strings.Builder
		verify.Stdout, verify.Stderr = &told, &told
		check(b, verify.Start())
		exited := inBackground(verify.Wait)
		// The kernel's count at the exit would include the memory of the process that forked it.
		for ticks := time.Tick(20 * time.Millisecond); len(exited) == 0; <-ticks {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", verify.Process.Pid))
			_, peak, _ := strings.Cut(string(status), "VmHWM:")
			var kib int64
			_, _ = fmt.Sscan(peak, &kib)
			memory = max(memory, kib<<10)
		}
		mentions(b, told.String(), "Verified 1000000 events")
		worst = max(worst, time.Since(began))
	}
	reportWorst(b, worst, 30*time.Second)
	if b.ReportMetric(float64(memory)/1e6, "MB"); memory > 200e6 {
		b.Errorf("it took %d MB; the target is 200", memory/1e6)
	}
}
