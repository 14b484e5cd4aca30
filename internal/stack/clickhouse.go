package stack

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"text/template"
)

var (
	//go:embed clickhouse.py
	clickHouseScript string
	//go:embed clickhouse.xml
	clickHouseConfig string
)

// The library serves only while it runs a query, so the last one never ends.
const serveForever = `SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP;
SELECT sleepEachRow(1) FROM system.numbers SETTINGS max_block_size = 1 FORMAT Null`

// ClickHouseURL returns the URL of a database, for the native protocol. The one named default always exists.
func (s *Stack) ClickHouseURL(database string) string {
	return fmt.Sprintf("clickhouse://%s:%s@%s/%s", user, s.settings.ClickHousePassword, s.ClickHouse.Address, database)
}

// readers are ClickHouse's users for the lake's queries. No two behalfs may share one.
var readers = []string{"behalf_reader_1", "behalf_reader_2", "behalf_reader_3", "behalf_reader_4", "behalf_reader_5", "behalf_reader_6", "behalf_reader_7", "behalf_reader_8", "behalf_reader_9"}

// LakeEngine returns ClickHouse's HTTP address with its user, and the readers' password.
func (s *Stack) LakeEngine() (url, password string) {
	return fmt.Sprintf("http://%s:%s@%s", user, s.settings.ClickHousePassword, s.ClickHouseHTTP), s.settings.ClickHousePassword
}

// NewClickHouse creates an empty ClickHouse database and returns its URL.
func (s *Stack) NewClickHouse(ctx context.Context) (url string, err error) {
	name := freshName()
	if _, err := s.QueryClickHouse(ctx, "CREATE DATABASE "+name); err != nil {
		return "", fmt.Errorf("create a ClickHouse database: %w", err)
	}
	return s.ClickHouseURL(name), nil
}

// QueryClickHouse runs one statement over HTTP, and returns its rows as tab-separated lines.
func (s *Stack) QueryClickHouse(ctx context.Context, statement string) (string, error) {
	url, _ := s.LakeEngine()
	rows, err := request(ctx, http.MethodPost, url+"/?wait_end_of_query=1", statement)
	return strings.TrimSuffix(rows, "\n"), err
}

func (s *Stack) clickHouse() *Engine {
	ports := s.settings.Ports
	return &Engine{
		Name:      "ClickHouse",
		Address:   address(ports.ClickHouse),
		dir:       filepath.Join(s.dir, "clickhouse"),
		ports:     []int{ports.ClickHouse, ports.ClickHouseHTTP, ports.ClickHouseInner},
		installed: s.libchdb(),
		command:   s.clickHouseCommand,
		probe: func(ctx context.Context) error {
			_, err := s.QueryClickHouse(ctx, "SELECT 1")
			return err
		},
	}
}

// libchdb is in a package that npm names after the platform.
func (s *Stack) libchdb() string {
	name := "lib-" + runtime.GOOS + "-" + strings.Replace(runtime.GOARCH, "amd64", "x64", 1)
	if runtime.GOOS == "linux" {
		name += "-gnu"
	}
	return filepath.Join(s.tools, "node", "node_modules", "@chdb", name, "libchdb.so")
}

func (s *Stack) clickHouseCommand() (*exec.Cmd, error) {
	dir := s.ClickHouse.dir
	path := filepath.Join(dir, "config.xml")
	var config bytes.Buffer
	err := template.Must(template.New("").Parse(clickHouseConfig)).Execute(&config, struct {
		User, Password, Backups string
		Readers                 []string
	}{user, s.settings.ClickHousePassword, s.ClickHouseBackups, readers})
	if err := errors.Join(err, os.WriteFile(path, config.Bytes(), 0o600)); err != nil {
		return nil, err
	}
	cmd := command(dir, filepath.Join(s.tools, "venv", "bin", "python"), "-I", "-c", clickHouseScript, s.libchdb(),
		strconv.Itoa(s.settings.Ports.ClickHouse), strconv.Itoa(s.settings.Ports.ClickHouseInner),
		"--config-file="+path,
		"--path="+filepath.Join(dir, "data"),
		"--logger.console", "--log-level=warning",
		"--listen_host="+loopback,
		"--tcp_port="+strconv.Itoa(s.settings.Ports.ClickHouseInner),
		"--http_port="+strconv.Itoa(s.settings.Ports.ClickHouseHTTP),
		"--query="+serveForever,
	)
	// Its S3 client would otherwise ask a cloud's metadata service for a region and credentials.
	cmd.Env = append(cmd.Env, "AWS_EC2_METADATA_DISABLED=true")
	// The library reads Iceberg only from under its working folder, and a warehouse may be anywhere.
	cmd.Dir = "/"
	return cmd, nil
}
