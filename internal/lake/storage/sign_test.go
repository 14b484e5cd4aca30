package storage

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

func TestOnlyRequestsInsideTheTableAreSigned(t *testing.T) {
	const bucket = "https://lake.s3.eu-west-1.amazonaws.com"
	const file = bucket + "/wh/t/data/0.parquet"
	s, table := New(&config.Lake{S3: &config.S3{Region: "eu-west-1"}}), must(Parse("s3://lake/wh/t"))
	// Each is a method, a uri and any header.
	for passes, requests := range map[bool][]string{
		true: {
			"GET " + file, "HEAD " + file + "?partNumber=1", "PUT " + file + "?x-id=PutObject X-Amz-Checksum-Crc32=AAAAAA==", "DELETE " + file,
			"POST " + file + "?uploads", "PUT " + file + "?partNumber=1&uploadId=s3cret", "GET " + file + " Range=bytes=0-9",
			"GET https://s3.eu-west-1.amazonaws.com/lake/wh/t/a%3Db/0", "GET " + bucket + "?list-type=2&prefix=wh%2Ft%2F&delimiter=%2F",
		},
		false: {
			"GET " + bucket + "/wh/t", "GET " + bucket + "/wh/t2/0", "GET " + bucket + "/wh/t/../u/0", "GET " + bucket + "/wh/t/%2e%2e%2Fu/0",
			"GET " + bucket + "//wh/t/0", "GET " + bucket + "/wh/t/..%5Cu", "GET " + file + "#x", "GET /wh/t/0",
			"PUT https://other.s3.eu-west-1.amazonaws.com/wh/t/0?uploadId=s3cret", "GET https://s3.eu-west-1.amazonaws.com/lake2/wh/t/0",
			"GET " + bucket + ".example/wh/t/0", "GET " + strings.Replace(file, "https", "http", 1), "GET " + strings.Replace(file, "//", "//a:s3cret@", 1),
			"GET " + bucket, "GET " + bucket + "?prefix=wh/t/", "GET " + bucket + "?list-type=2", "GET " + bucket + "?list-type=2&prefix=wh/t",
			"GET " + bucket + "?list-type=2&prefix=wh/t/&prefix=", "GET " + bucket + "?list-type=2&prefix=wh/t/&policy", "POST " + bucket + "?delete", "DELETE " + bucket,
			"PUT " + file + "?acl", "PUT " + file + "?tagging", "GET " + file + "?versionId=1", "GET " + file + "?partNumber=1;acl", "PATCH " + file, "get " + file,
			"PUT " + file + " X-Amz-Copy-Source=lake/wh/u/0", "PUT " + file + " x-amz-acl=public-read", "GET " + file + " X-Amz-Date=20990101T000000Z",
			"PUT " + file + " x-amz-meta-a=1\nx-amz-tagging:a", "PUT " + file + " x-amz-meta-a;x-amz-tagging=1",
		},
	} {
		for _, request := range requests {
			parts := append(strings.Split(request, " "), "Accept=*/*")
			name, value, _ := strings.Cut(parts[2], "=")
			err := s.Check(table, Request{parts[0], parts[1], map[string][]string{name: {value}}})
			// A refusal goes into the trail.
			if passes != (err == nil) || !passes && !refusal.Final(err) || strings.Contains(fmt.Sprint(err), "s3cret") {
				t.Errorf("%q: %v", request, err)
			}
		}
	}
	same(t, "the refusal in Cloud Storage", refusal.CodeOf(s.Check(must(Parse("gs://lake/wh/t")), Request{Method: "GET", URI: file})), refusal.Forbidden)
}

func TestAWriteToAStoreLikeS3IsSignedWithNoMoreThanTheTable(t *testing.T) {
	c, need := newCloud(t), Need{Table: must(Parse("s3://lake/wh/t")), Holder: "tok_1"}
	for method, want := range map[string]struct {
		key      string
		policies []string
	}{"GET": {"own-key", nil}, "PUT": {"narrow-key", []string{policyOn("wh/t", writes)}}} {
		request := Request{Method: method, URI: c.url + "/lake/wh/t/0"}
		same(t, "the refusal of "+method, c.storage(role).Check(need.Table, request), nil)
		same(t, "whether "+method+" is signed with no role", c.storage("").Check(need.Table, request) == nil, method == "GET")
		headers := http.Header(must(c.storage(role).Sign(t.Context(), need.Table, need.Holder, request)).Headers)
		if !strings.Contains(headers.Get("Authorization"), "Credential="+want.key+"/") || strings.Contains(fmt.Sprint(headers), "secret") {
			t.Errorf("%s is signed with %v", method, headers)
		}
		same(t, "the policies for "+method, c.asked(), want.policies)
	}
}
