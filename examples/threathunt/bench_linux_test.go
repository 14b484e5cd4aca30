package threathunt

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const (
	benchBytes  = 1 << 30
	memoryLimit = 200e6
)

// BenchmarkGigabyte hunts through 1 GiB of unsorted logs with one planted victim, and
// reports the server process's peak resident memory. Run it with -benchtime 1x.
func BenchmarkGigabyte(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	second := func() int { return 1_500_000_000 + random.IntN(48*3600) }
	host := func() string { return fmt.Sprintf("10.1.%d.%d", random.IntN(256), random.IntN(256)) }
	flow := func() string {
		return fmt.Sprintf("2 123456789012 eni-0a1b2c3d %s 192.0.2.%d %d 443 6 10 8400 %d %[4]d ACCEPT OK\n", host(), random.IntN(256), random.IntN(65536), second())
	}
	resolver := func() string {
		return fmt.Sprintf(`{"version":"1.100000","vpc_id":"vpc-0a1b2c3d","query_timestamp":"2017-07-14T%02d:%02d:00Z","query_name":"%x.example.",`+
			`"query_type":"A","rcode":"NOERROR","answers":[{"Rdata":"192.0.2.1","Type":"A","Class":"IN"}],"srcaddr":%q,"srcport":"40000"}`+"\n",
			random.IntN(24), random.IntN(60), random.Uint64(), host())
	}
	// Short rows, each with a name of its own, are the most that a gigabyte can ask the index to hold.
	uniqueName := func() string {
		return fmt.Sprintf("%d.5\t%s\t%x.%x.tunnel.example\t192.0.2.1\n", second(), host(), random.Uint64(), random.Uint64())
	}
	b.Run("flows and DNS", func(b *testing.B) {
		benchmarkHunt(b, "", func() string { return flow() + flow() + resolver() })
	})
	b.Run("unique names", func(b *testing.B) {
		benchmarkHunt(b, "#fields\tts\tid.orig_h\tquery\tanswers\n", uniqueName)
	})
}

func benchmarkHunt(b *testing.B, header string, moreRows func() string) {
	path := filepath.Join(b.TempDir(), "big.log")
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	out, rows := bufio.NewWriter(file), 2
	fmt.Fprint(out, header, dnsRow(1005, "10.0.0.1", "a.test", "10.9.9.9"))
	for size := 0; size < benchBytes; {
		text := moreRows()
		size, rows = size+len(text), rows+strings.Count(text, "\n")
		fmt.Fprint(out, text)
	}
	fmt.Fprint(out, dnsRow(1000, "10.0.0.1", "a.test", "203.0.113.1"))
	if err := out.Flush(); err != nil {
		b.Fatal(err)
	}

	b.SetBytes(benchBytes)
	var peak float64
	for b.Loop() {
		h := newHunt(b, "--dns", path)
		got := h.run()
		if got.Records.DNS+got.Records.Flows != rows || len(got.Quarantined) != 1 {
			b.Fatalf("read %+v of %d rows, and quarantined %v", got.Records, rows, got.Quarantined)
		}
		peak = max(peak, peakMemory(b, h.server.Process.Pid))
		h.stopServer()
	}
	b.ReportMetric(peak/1e6, "peak-RSS-MB")
	b.ReportMetric(float64(rows), "rows")
	if peak > memoryLimit {
		b.Errorf("the server took %.0f MB", peak/1e6)
	}
}

func peakMemory(b *testing.B, pid int) (bytes float64) {
	_, figure, _ := strings.Cut(read(b, fmt.Sprintf("/proc/%d/status", pid)), "VmHWM:")
	if _, err := fmt.Sscan(figure, &bytes); err != nil {
		b.Fatal(err)
	}
	return bytes * 1024
}
