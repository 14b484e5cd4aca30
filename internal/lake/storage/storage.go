// Package storage reaches the files of tables, and gives others narrow ways to reach them.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	iceio "github.com/apache/iceberg-go/io"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/refusal"
)

// A Location is a table's folder, or a file.
type Location struct {
	// Scheme is s3, gs or file. A file's has no Bucket.
	Scheme, Bucket, Key string
}

// Parse refuses a whole bucket, and any path that a store might take for another.
func Parse(address string) (Location, error) {
	scheme, rest, _ := strings.Cut(address, "://")
	bucket, key, _ := strings.Cut(strings.TrimSuffix(rest, "/"), "/")
	if scheme == "s3a" {
		scheme = "s3"
	}
	known := (scheme == "s3" || scheme == "gs") && bucket != "" || scheme == "file" && bucket == ""
	odd := slices.ContainsFunc(strings.Split(key, "/"), func(part string) bool { return part == "" || part == "." || part == ".." })
	if !known || odd || strings.ContainsFunc(rest, func(r rune) bool { return r < ' ' || r == '\\' }) {
		return Location{}, refusal.New(refusal.Forbidden, "%.300q is not a plain path in S3, Cloud Storage or the warehouse's folder", address)
	}
	return Location{scheme, bucket, key}, nil
}

func (l Location) String() string { return l.Scheme + "://" + l.Bucket + "/" + l.Key }

// Holds reports whether another location is inside this one.
func (l Location) Holds(other Location) bool {
	return l.Scheme == other.Scheme && l.Bucket == other.Bucket && strings.HasPrefix(other.Key, l.Key+"/")
}

// File returns the location of one of the table's files, and refuses any other.
func (l Location) File(address string) (Location, error) {
	file, err := Parse(address)
	if err == nil && !l.Holds(file) {
		err = refusal.New(refusal.Forbidden, "%.300q is outside the table", address)
	}
	return file, err
}

// Storage holds behalf's own credentials, and gets them when they are first needed.
type Storage struct {
	s3  *s3Store
	gcs *gcsStore
	// folder is the warehouse, if that is one. No table may be anywhere else on this machine.
	folder Location
}

// New sends nothing yet.
func New(settings *config.Lake) *Storage {
	s := &Storage{}
	if settings.S3 != nil {
		s.s3 = newS3(*settings.S3)
	}
	if settings.GCS != nil {
		s.gcs = newGCS(*settings.GCS)
	}
	if warehouse, err := Parse(settings.Warehouse); err == nil && warehouse.Scheme == "file" {
		s.folder = warehouse
	}
	return s
}

// Locate parses an address in a store that the settings name.
func (s *Storage) Locate(address string) (Location, error) {
	at, err := Parse(address)
	if err == nil && (at.Scheme != "s3" || s.s3 == nil) && (at.Scheme != "gs" || s.gcs == nil) && !s.folder.Holds(at) {
		err = refusal.New(refusal.Forbidden, "the settings give behalf no way to reach %.300q; see lake.s3 and lake.gcs", address)
	}
	return at, err
}

// Files opens the store of a location with behalf's own rights. No table's properties have a
// say in that, since its writers choose those.
func (s *Storage) Files(ctx context.Context, at Location) (iceio.WriteFileIO, error) {
	var (
		files iceio.IO = syncedFiles{}
		err   error
	)
	switch at.Scheme {
	case "s3":
		files, err = s.s3.files(ctx, at)
	case "gs":
		files, err = s.gcs.files(ctx, at)
	}
	if err != nil {
		return nil, fmt.Errorf("reach %s://%s: %w", at.Scheme, at.Bucket, err)
	}
	return files.(iceio.WriteFileIO), nil
}

// Inside is Files for reading one table. Its manifests may name any file, and are not believed.
func (s *Storage) Inside(ctx context.Context, table Location) (iceio.IO, error) {
	files, err := s.Files(ctx, table)
	return confined{files, table}, err
}

type confined struct {
	files iceio.IO
	table Location
}

func (c confined) Open(name string) (iceio.File, error) {
	file, err := c.table.File(name)
	if err != nil {
		return nil, err
	}
	if file.Scheme == "file" {
		// As a URL it would be decoded, and %2e%2e would lead out of the table.
		name = "/" + file.Key
	}
	return c.files.Open(name)
}

func (confined) Remove(string) error { return fs.ErrPermission }

// syncedFiles has each file on disk before a commit can name it.
type syncedFiles struct{ iceio.LocalFS }

type syncedFile struct{ *os.File }

func (syncedFiles) Create(name string) (iceio.FileWriter, error) {
	path := strings.TrimPrefix(name, "file://")
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	return syncedFile{file}, err
}

func (s syncedFiles) WriteFile(name string, content []byte) error {
	file, err := s.Create(name)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}

func (f syncedFile) Close() error {
	folder, err := os.Open(filepath.Dir(f.Name()))
	if err != nil {
		return errors.Join(err, f.File.Close())
	}
	// Parquet's writer and Iceberg's may both close it.
	if err := errors.Join(f.Sync(), f.File.Close(), folder.Sync(), folder.Close()); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}

// A Need is what a vended credential must allow.
type Need struct {
	Table Location
	Write bool
	// Files, unless nil, are all that it has to read. It gets the table if they do not fit.
	Files []Location
	// Holder is put in the cloud's own log.
	Holder string
}

// A Credential is in the terms of Iceberg's clients.
type Credential struct {
	Prefix  string            `json:"prefix"`
	Config  map[string]string `json:"config"`
	Expires time.Time         `json:"-"`
}

// Vends reports whether there are credentials to be had for a table.
func (s *Storage) Vends(table Location) bool {
	return table.Scheme == "gs" || table.Scheme == "s3" && s.s3.Role != ""
}

// Vend returns a credential that allows no more than is needed, for the shortest time.
func (s *Storage) Vend(ctx context.Context, need Need) (Credential, error) {
	if need.Table.Scheme == "gs" {
		return s.gcs.vend(ctx, need)
	}
	return s.s3.vend(ctx, need)
}

// Address returns what a client needs to find a table's store, which is no secret.
func (s *Storage) Address(table Location) map[string]string {
	switch {
	case table.Scheme == "s3":
		return s.s3.address()
	case table.Scheme == "gs" && s.gcs.Endpoint != "":
		return map[string]string{iceio.GCSServiceHost: s.gcs.Endpoint}
	}
	return map[string]string{}
}
