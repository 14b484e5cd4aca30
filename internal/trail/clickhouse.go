package trail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/pressly/goose/v3"

	"github.com/behalf/behalf/internal/schema"
)

const (
	clickHouseMigrations = "migrations/clickhouse"

	clickHouseDial = 5 * time.Second
	// clickHouseAnswer ends the wait for a server that hangs. The driver applies it to a whole query.
	clickHouseAnswer = 15 * time.Second
)

// OpenClickHouse returns the store in the database at url. It connects, and creates
// the database and its tables, when it is first used.
func OpenClickHouse(url string) (*Store, error) {
	db, err := connectClickHouse(url)
	if err != nil {
		return nil, err
	}
	return &Store{db: db}, nil
}

func connectClickHouse(url string) (*onClickHouse, error) {
	options, err := clickhouse.ParseDSN(url)
	if err != nil {
		// The driver's own message may quote the password.
		return nil, errors.New("`clickhouse` is not a ClickHouse URL; write clickhouse://USER:PASSWORD@HOST:9000/NAME, with special characters percent-encoded")
	}
	options.DialTimeout, options.ReadTimeout = cmp.Or(options.DialTimeout, clickHouseDial), cmp.Or(options.ReadTimeout, clickHouseAnswer)
	// The sink does its own batching, and must read what it has written.
	options.Settings["async_insert"] = 0
	options.Settings["insert_deduplicate"] = 0
	options.Settings["max_partitions_per_insert_block"] = 0
	// A batch's ids are part of a query.
	options.Settings["max_query_size"] = 64 << 20
	db := &onClickHouse{options: *options, turn: make(chan struct{}, 1)}
	options.MaxOpenConns, options.MaxIdleConns = cmp.Or(options.MaxOpenConns, 16), cmp.Or(options.MaxIdleConns, 16)
	db.Conn, err = clickhouse.Open(options)
	return db, err
}

// PingClickHouse says why the database at url cannot be used. It creates nothing.
func PingClickHouse(ctx context.Context, url string) (setAside int, err error) {
	db, err := connectClickHouse(url)
	if err != nil {
		return 0, err
	}
	defer db.Close()
	if err := db.ifDatabaseIsMissing(ctx, func(driver.Conn) error { return ErrNoDatabase }); err != nil {
		return 0, err
	}
	var exists uint8
	if err := db.QueryRow(ctx, `EXISTS TABLE set_aside`).Scan(&exists); err != nil || exists == 0 {
		return 0, err
	}
	db.migrated = true
	var stored int64
	known, err := migrations.ReadDir(clickHouseMigrations)
	if err := errors.Join(err, db.each(ctx, scanInto(&stored), `SELECT max(version_id) FROM goose_db_version`)); err != nil {
		return 0, err
	}
	if stored > int64(len(known)) {
		return 0, fmt.Errorf("its format is version %d, and this behalf reads up to %d: %w", stored, len(known), schema.ErrNewer)
	}
	return db.countSetAside(ctx)
}

type onClickHouse struct {
	driver.Conn
	options clickhouse.Options

	// turn guards migrated. Unlike a mutex, it lets a caller leave while another waits for a hung server.
	turn     chan struct{}
	migrated bool
}

func (db *onClickHouse) ready(ctx context.Context) error {
	select {
	case db.turn <- struct{}{}:
		defer func() { <-db.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if db.migrated {
		return nil
	}
	err := db.ifDatabaseIsMissing(ctx, func(server driver.Conn) error {
		return server.Exec(ctx, "CREATE DATABASE IF NOT EXISTS `"+identifier.Replace(db.options.Auth.Database)+"`")
	})
	if err != nil {
		return err
	}
	options := db.options
	options.MaxOpenConns, options.MaxIdleConns, options.ConnMaxLifetime = 0, 0, 0
	pool := clickhouse.OpenDB(&options)
	defer pool.Close()
	// Replicas may race here, so each statement of a migration must bear repeating.
	err = schema.Migrate(ctx, goose.DialectClickHouse, pool, migrations, clickHouseMigrations)
	db.migrated = err == nil
	return err
}

// ErrNoDatabase means that ClickHouse lacks the database, which a store creates if its user may.
var ErrNoDatabase = errors.New("the database does not exist")

var identifier = strings.NewReplacer(`\`, `\\`, "`", "\\`")

// ifDatabaseIsMissing asks from outside the database, since nobody can connect to one that is.
func (db *onClickHouse) ifDatabaseIsMissing(ctx context.Context, then func(server driver.Conn) error) error {
	if db.options.Auth.Database == "" {
		return nil
	}
	options := db.options
	options.Auth.Database = ""
	server, err := clickhouse.Open(&options)
	if err != nil {
		return err
	}
	defer server.Close()
	var found uint64
	if err := server.QueryRow(ctx, `SELECT count() FROM system.databases WHERE name = ?`, db.options.Auth.Database).Scan(&found); err != nil || found > 0 {
		return err
	}
	return then(server)
}

// patient lets a query that is under way finish after its caller has left, if it can do so
// soon. Cancelling costs the connection, and half an insert is work to do again.
func patient(ctx context.Context) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })
	return longer, func() {
		stop()
		cancel()
	}
}

// each runs a query, and calls visit for each row.
func (db *onClickHouse) each(ctx context.Context, visit func(driver.Rows) error, query string, args ...any) error {
	ctx, done := patient(ctx)
	defer done()
	if err := db.ready(ctx); err != nil {
		return err
	}
	rows, err := db.Query(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func scanInto(values ...any) func(driver.Rows) error {
	return func(rows driver.Rows) error { return rows.Scan(values...) }
}

func (db *onClickHouse) places(ctx context.Context) (map[string]place, error) {
	places := map[string]place{}
	return places, db.each(ctx, func(rows driver.Rows) error {
		var (
			source string
			at     place
		)
		err := rows.Scan(&source, &at.next, &at.mark)
		places[source] = at
		return err
	}, `SELECT source, max(next_offset), argMax(mark, next_offset) FROM places GROUP BY source`)
}

func (db *onClickHouse) parts(ctx context.Context, event string) (parts []part, err error) {
	err = db.each(ctx, func(rows driver.Rows) error {
		var (
			index int64
			data  string
		)
		err := rows.Scan(&index, &data)
		parts = append(parts, part{index: int(index), data: []byte(data)})
		return err
	}, `SELECT part, data FROM parts WHERE event = ? LIMIT 1 BY part`, event)
	return parts, err
}

const findEvent = `SELECT task, seq, body FROM events PREWHERE task = ? AND id = ? LIMIT 1`

func (db *onClickHouse) find(ctx context.Context, task, id string) (*row, error) {
	found, err := db.rows(ctx, findEvent, task, id)
	if len(found) == 0 {
		return nil, err
	}
	return &found[0], err
}

// page finds where the page ends before it reads any body, since each may have 16 MiB.
func (db *onClickHouse) page(ctx context.Context, after Cursor) ([]row, error) {
	from, args := `(task > ? OR task = ? AND seq > ?)`, []any{after.last.Task, after.last.Task, after.last.Seq}
	if after.Task != "" {
		from, args = `task = ? AND seq > ?`, []any{after.Task, after.last.Seq}
	}
	var (
		end  row
		size int64
	)
	err := db.each(ctx, func(rows driver.Rows) error {
		if size >= pageBytes {
			return nil
		}
		var more int64
		err := rows.Scan(&end.Task, &end.Seq, &more)
		size += more
		return err
	}, `SELECT task, seq, size FROM events WHERE `+from+fmt.Sprint(` ORDER BY task, seq LIMIT `, pageEvents), args...)
	if err != nil || size == 0 {
		return nil, err
	}
	return db.rows(ctx, `SELECT task, seq, body FROM events PREWHERE `+from+` AND (task < ? OR task = ? AND seq <= ?) ORDER BY task, seq, id LIMIT 1 BY id`,
		append(args, end.Task, end.Task, end.Seq)...)
}

func (db *onClickHouse) rows(ctx context.Context, query string, args ...any) (found []row, err error) {
	err = db.each(ctx, func(rows driver.Rows) error {
		var (
			r    row
			body string
		)
		err := rows.Scan(&r.Task, &r.Seq, &body)
		r.Body = []byte(body)
		found = append(found, r)
		return err
	}, query, args...)
	return found, err
}

func (db *onClickHouse) countSetAside(ctx context.Context) (int, error) {
	var count uint64
	err := db.each(ctx, scanInto(&count), `SELECT uniqExact(source, log_offset) FROM set_aside`)
	return int(count), err
}

func (db *onClickHouse) sharedAs(ctx context.Context) (name string, err error) {
	err = db.each(ctx, scanInto(&name), `SELECT concat(name, '.', substring(toString(uuid), 1, 8)) FROM system.databases WHERE name = currentDatabase()`)
	return name, err
}

func (*onClickHouse) shared() bool { return true }
