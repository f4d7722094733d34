// Package db is the hub's memory: sites, stations, jobs, recordings and unsent
// mail in one SQLite file, with the rules by which a job's status changes.
//
// Calls take no context. Each is short, and one that has begun should finish
// even if the client that caused it has gone.
package db

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"time"

	_ "modernc.org/sqlite" // registers the driver

	"github.com/aerialbox/aerial/appliance/internal/web"
)

// The kinds of refusal. Their messages are fit to show to an operator, and
// they carry the status with which the API answers.
var (
	ErrNotFound = web.Errorf(http.StatusNotFound, "not found")
	ErrInvalid  = web.Errorf(http.StatusBadRequest, "invalid")
	ErrConflict = web.Errorf(http.StatusConflict, "conflict")
)

type refusal struct {
	kind    error
	message string
}

func (r refusal) Error() string { return r.message }
func (r refusal) Unwrap() error { return r.kind }

func refuse(kind error, format string, args ...any) error {
	return refusal{kind, fmt.Sprintf(format, args...)}
}

const readers = 4

// DB is an open database. Several processes may have the same file open.
type DB struct {
	pool   *sql.DB
	reader *session

	writing sync.Mutex
	conn    *sql.Conn
	writer  *session

	presence presenceTable

	// Channels are those that each change of an alert is queued for. Set it before use.
	Channels []Channel
}

// Open opens or creates the database at path, and brings its schema up to date.
func Open(path string) (*DB, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	// A commit must be on the disk before a site is told OK: hence FULL.
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(abs), "/"),
		RawQuery: "_pragma=busy_timeout(20000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)"}
	pool, err := sql.Open("sqlite", dsn.String())
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(readers + 1)
	pool.SetMaxIdleConns(readers + 1)
	conn, err := pool.Conn(context.Background())
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", path, err), pool.Close())
	}
	d := &DB{pool: pool, conn: conn, reader: &session{on: pool}, writer: &session{on: conn}}
	if err := d.migrate(migrations()); err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", path, err), d.Close())
	}
	return d, nil
}

// Close stores what is pending and closes the file.
func (d *DB) Close() error {
	err := d.Flush()
	d.writing.Lock()
	defer d.writing.Unlock()
	return errors.Join(err, d.writer.close(), d.reader.close(), d.conn.Close(), d.pool.Close())
}

// Snapshot writes a consistent copy of the database to a new file.
func (d *DB) Snapshot(path string) error {
	_, err := d.pool.Exec(`VACUUM INTO ?`, path)
	return err
}

// write runs f as one transaction.
func (d *DB) write(f func(*session) error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	if err := d.writer.exec(`BEGIN IMMEDIATE`); err != nil {
		return err
	}
	err := f(d.writer)
	if err == nil {
		err = d.writer.exec(`COMMIT`)
	}
	if err != nil {
		_ = d.writer.exec(`ROLLBACK`) // after a full disk SQLite has rolled back already
	}
	return err
}

// change runs one statement as a transaction.
func (d *DB) change(query string, args ...any) error {
	return d.write(func(s *session) error { return s.exec(query, args...) })
}

// session runs statements, preparing each text once.
type session struct {
	on interface {
		PrepareContext(context.Context, string) (*sql.Stmt, error)
	}
	mu       sync.Mutex
	prepared map[string]*sql.Stmt
}

func (s *session) prepare(query string) (*sql.Stmt, error) {
	s.mu.Lock()
	stmt := s.prepared[query]
	s.mu.Unlock()
	if stmt != nil {
		return stmt, nil
	}
	stmt, err := s.on.PrepareContext(context.Background(), query)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if first := s.prepared[query]; first != nil {
		return first, stmt.Close()
	}
	if s.prepared == nil {
		s.prepared = map[string]*sql.Stmt{}
	}
	s.prepared[query] = stmt
	return stmt, nil
}

func (s *session) close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, stmt := range s.prepared {
		err = errors.Join(err, stmt.Close())
	}
	return err
}

func (s *session) exec(query string, args ...any) error {
	stmt, err := s.prepare(query)
	if err == nil {
		_, err = stmt.Exec(args...)
	}
	return err
}

// columns returns pointers to the fields of v, in the order of a query's columns.
type columns[T any] func(v *T) []any

func scalar[T any](v *T) []any { return []any{v} }

// all returns every row, and never a nil slice, which JSON would show as null.
func all[T any](s *session, into columns[T], query string, args ...any) ([]T, error) {
	stmt, err := s.prepare(query)
	if err != nil {
		return nil, err
	}
	rows, err := stmt.Query(args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	list := []T{}
	for rows.Next() {
		var v T
		if err := rows.Scan(into(&v)...); err != nil {
			return nil, err
		}
		list = append(list, v)
	}
	return list, rows.Err()
}

// one returns the first row, or ErrNotFound saying that there is no such what.
func one[T any](s *session, what string, into columns[T], query string, args ...any) (v T, err error) {
	list, err := all(s, into, query, args...)
	if err != nil {
		return v, err
	}
	if len(list) == 0 {
		return v, refuse(ErrNotFound, "there is no such %s", what)
	}
	return list[0], nil
}

// unixTime reads a column of Unix seconds, in which 0 is no time.
type unixTime struct{ t *time.Time }

func (u unixTime) Scan(column any) error {
	seconds, ok := column.(int64)
	if !ok {
		return fmt.Errorf("a time is stored as %T", column)
	}
	if seconds != 0 {
		*u.t = time.Unix(seconds, 0).UTC()
	}
	return nil
}

func seconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}
