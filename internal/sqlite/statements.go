package sqlite

import (
	"context"
	"database/sql/driver"
	"errors"

	engine "modernc.org/sqlite"
)

// Compiling a statement costs SQLite several times what running it does, so each connection
// keeps some. The pool's own prepared statements would not do: to make one inside a
// transaction, it needs a second connection.
const (
	keptStatements = 256
	longestKept    = 4 << 10
)

type connector struct{ source string }

func (connector) Driver() driver.Driver { return &engine.Driver{} }

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	plain, err := engine.NewConnector(c.source)
	if err != nil {
		return nil, err
	}
	opened, err := plain.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return &connection{plainConnection: opened.(plainConnection), idle: map[string]statement{}}, nil
}

type plainConnection interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ExecerContext
	driver.QueryerContext
	driver.SessionResetter
	driver.Validator
}

type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

// A connection has one user at a time. A statement in use is not among the idle ones.
type connection struct {
	plainConnection
	idle map[string]statement
}

// worthKeeping leaves out pragmas, which act when they are compiled, and scripts. Neither has arguments.
func worthKeeping(query string, args []driver.NamedValue) bool {
	return len(args) > 0 && len(query) <= longestKept
}

func (c *connection) take(query string) (statement, error) {
	if kept, ok := c.idle[query]; ok {
		delete(c.idle, query)
		return kept, nil
	}
	compiled, err := c.Prepare(query)
	if err != nil {
		return nil, err
	}
	return compiled.(statement), nil
}

// giveBack keeps a statement that has run without error.
func (c *connection) giveBack(query string, used statement, err error) {
	if _, twin := c.idle[query]; twin || err != nil {
		_ = used.Close()
		return
	}
	if len(c.idle) == keptStatements {
		c.forget()
	}
	c.idle[query] = used
}

func (c *connection) forget() {
	for _, kept := range c.idle {
		_ = kept.Close()
	}
	clear(c.idle)
}

func (c *connection) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if !worthKeeping(query, args) {
		return c.plainConnection.ExecContext(ctx, query, args)
	}
	compiled, err := c.take(query)
	if err != nil {
		return nil, err
	}
	result, err := compiled.ExecContext(ctx, args)
	c.giveBack(query, compiled, err)
	return result, err
}

func (c *connection) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if !worthKeeping(query, args) {
		return c.plainConnection.QueryContext(ctx, query, args)
	}
	compiled, err := c.take(query)
	if err != nil {
		return nil, err
	}
	found, err := compiled.QueryContext(ctx, args)
	if err != nil {
		return nil, errors.Join(err, compiled.Close())
	}
	return rows{found, func(err error) { c.giveBack(query, compiled, err) }}, nil
}

func (c *connection) Close() error {
	c.forget()
	return c.plainConnection.Close()
}

type rows struct {
	driver.Rows
	closed func(error)
}

func (r rows) Close() error {
	err := r.Rows.Close()
	r.closed(err)
	return err
}
