package doctor

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/postgres"
	"github.com/behalf/behalf/internal/screen"
)

// maxSkew is well below the silence after which replicas take one another for dead.
const maxSkew = 2 * time.Second

type database struct {
	Release   string    `db:"release"`
	Now       time.Time `db:"now"`
	Syncs     bool      `db:"syncs"`
	ReadOnly  bool      `db:"read_only"`
	MayCreate bool      `db:"may_create"`
	MayWrite  bool      `db:"may_write"`
	Migrated  bool      `db:"migrated"`
}

const describeDatabase = `SELECT
	split_part(current_setting('server_version'), ' ', 1) AS release,
	clock_timestamp() AS now,
	current_setting('fsync') = 'on' AS syncs,
	current_setting('transaction_read_only') = 'on' AS read_only,
	coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) AS may_create,
	(SELECT coalesce(bool_and(has_table_privilege(to_regclass('tasks'), needed)), true)
		FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS needed) AS may_write,
	to_regclass('goose_db_version') IS NOT NULL AS migrated`

func (d doctor) postgres(ctx context.Context) findings {
	if d.settings.Database == "" {
		return d.embedded("database", home.Ledger)
	}
	pool, err := postgres.Open(d.settings.Database)
	if err != nil {
		return wrong("%v", err)
	}
	defer pool.Close()
	if err := pool.PingContext(ctx); err != nil {
		return postgresTrouble(err)
	}
	var (
		db      database
		version int64
	)
	asked := d.Now()
	err = pool.GetContext(ctx, &db, describeDatabase)
	// The time that the answer took does not count against the clock.
	skew := max(asked.Sub(db.Now), db.Now.Sub(d.Now()))
	if err == nil && db.Migrated {
		err = pool.GetContext(ctx, &version, `SELECT coalesce(max(version_id), 0) FROM goose_db_version`)
	}
	if err != nil {
		return postgresTrouble(err)
	}
	found := db.unusable(version)
	if !db.Syncs {
		found = append(found, warning("fsync is off, so a power cut can undo a revocation or repeat an effect").mend("set fsync = on in postgresql.conf")...)
	}
	if skew > maxSkew {
		found = append(found, warning("its clock and this machine's are %s apart, and each replica judges expiry by its own", screen.Span(skew)).
			mend("keep all clocks right with NTP")...)
	}
	if version == 0 {
		return found.orElse(fine("PostgreSQL %s; the first start creates the tables", db.Release))
	}
	return found.orElse(fine("PostgreSQL %s, tables of version %d", db.Release, version))
}

const grantUse = "connect as the tables' owner, or grant SELECT, INSERT, UPDATE and DELETE on all of them"

func (db database) unusable(version int64) findings {
	switch {
	case version > ledger.Version():
		return wrong("its tables are of version %d, and this behalf reads up to %d", version, ledger.Version()).mend("use a newer behalf")
	case db.ReadOnly:
		return wrong("it is read-only").mend("name the primary in database, not a standby")
	case version < ledger.Version() && !db.MayCreate:
		return wrong("this user may not create tables").mend("run GRANT CREATE ON SCHEMA public TO USER, or make the user the database's owner")
	case !db.MayWrite:
		return wrong("this user may not change behalf's tables").mend(grantUse)
	default:
		return nil
	}
}

func postgresTrouble(err error) findings {
	answer, answered := errors.AsType[*pgconn.PgError](err)
	switch {
	case answered && answer.Code == "28P01":
		return wrong("%s", answer.Message).mend("correct the user and password in database, with special characters percent-encoded")
	case answered && answer.Code == "28000":
		return wrong("%s", answer.Message).mend("check the user and sslmode in database, and the server's pg_hba.conf")
	case answered && answer.Code == "3D000":
		return wrong("%s", answer.Message).mend("run CREATE DATABASE, or correct the name in database")
	case answered && answer.Code == "42501" && says(err, "for database"):
		return wrong("%s", answer.Message).mend("run GRANT CONNECT ON DATABASE NAME TO USER")
	case answered && answer.Code == "42501":
		return wrong("%s", answer.Message).mend(grantUse)
	case answered:
		return wrong("%s", answer.Message).mend("see PostgreSQL's log")
	case says(err, "tls", "x509") && !timedOut(err):
		return wrong("%v", err).mend("make sslmode and sslrootcert in database fit the server")
	default:
		return unreachable(err, "database")
	}
}
