package terraform

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// FuzzCheck checks that nothing in a file hides a broad role in the file beside it.
func FuzzCheck(f *testing.F) {
	f.Add(false, "locals {\n a = [for r in var.r : \"${local.a[\"b\"]}%{if true}x%{endif}\"]\n}\nmodule \"m\" { role = local.a }")
	f.Add(false, "resource \"aws_iam_policy\" \"a\" {\n policy = <<E\n{\"Statement\": [{\"Action\": \"*\", \"Effect\": null}]}\nE\n}")
	f.Add(true, `{"resource": {"google_project_iam_member": {"a": [{"//": 1, "role": "${true ? local.r : null}"}]}}}`)
	dir := f.TempDir()
	broad := filepath.Join(dir, "broad.tf")
	if err := os.WriteFile(broad, []byte(`resource "google_project_iam_member" "broad" { role = "roles/owner" }`), 0o600); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, asJSON bool, text string) {
		path := filepath.Join(dir, map[bool]string{false: "main.tf", true: "main.tf.json"}[asJSON])
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if report := Check([]string{path, broad}); !strings.Contains(fmt.Sprint(report.Grants), broad) {
			t.Fatalf("got %+v", report)
		}
	})
}
