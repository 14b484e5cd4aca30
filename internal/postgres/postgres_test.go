package postgres_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/behalf/behalf/internal/postgres"
)

func TestABadURLIsRefusedWithoutItsPassword(t *testing.T) {
	_, err := postgres.Open("postgres://ana:s3cret%@127.0.0.1/behalf")
	if !postgres.Refused(err) || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}

func TestRefusedLeavesOutWhatWaitingCures(t *testing.T) {
	for code, want := range map[string]bool{
		"28P01": true, "3D000": true, "42501": true,
		"08006": false, "25006": false, "40001": false, "53300": false, "57P03": false,
	} {
		if postgres.Refused(fmt.Errorf("connect: %w", &pgconn.PgError{Code: code})) != want {
			t.Errorf("%s: want %v", code, want)
		}
	}
	if postgres.Refused(io.EOF) {
		t.Error("a broken connection passes for a refusal")
	}
}
