package storage

import (
	"path"
	"strings"
	"testing"
)

// FuzzFile checks that a table's file is inside its folder however a store cleans the path.
func FuzzFile(f *testing.F) {
	for _, seed := range []string{"s3a://lake/t/data/0.parquet", "s3://lake/t/../u/0", "s3://lake/t2/0", "s3://lake/t//0/"} {
		f.Add(seed)
	}
	at := must(Parse("s3://lake/t"))
	f.Fuzz(func(t *testing.T, address string) {
		file, err := at.File(address)
		if err != nil {
			return
		}
		if again, err := Parse(file.String()); err != nil || again != file || file.Bucket != "lake" || path.Clean(file.Key) != file.Key || !strings.HasPrefix(file.Key, "t/") {
			t.Fatalf("it takes %+v", file)
		}
	})
}
