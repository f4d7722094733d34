// Package hub is the central server of the web-radio protocol. Sites call it for
// their jobs and deliver recordings and live streams to it; operators schedule
// and listen through its pages or its JSON API.
package hub

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/disk"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/hub/db"
	"github.com/aerialbox/aerial/appliance/internal/hub/pages"
	"github.com/aerialbox/aerial/appliance/internal/hub/siteauth"
	"github.com/aerialbox/aerial/appliance/internal/hub/tus"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

// What the data folder holds.
const (
	databaseFile  = "hub.db"
	recordingsDir = "recordings"
	previewsDir   = "previews"
	uploadsDir    = "uploads"
	// PasswordFile holds the operators' password.
	PasswordFile = "operator-password"
	// CertificateFile holds the self-signed certificate and its key.
	CertificateFile = "tls.pem"
)

// Options configures a Hub. Only Dir and Log are needed.
type Options struct {
	Dir string
	Log *slog.Logger
	// Password is the operators'. If it is empty, PasswordFile is read or made.
	Password string
	// Mail is nil if none is to be sent.
	Mail *mail.Sender
	// AlertMail are the addresses that hear of alerts, if Mail is set.
	AlertMail []string
	// Webhook, if not nil, is sent every change to an alert.
	Webhook *alert.Webhook
	// URL is where people reach the hub, for the links in mail.
	URL string
	// Free returns the bytes free on the disk that holds a folder.
	Free func(dir string) (int64, error)
}

// Hub is a hub. It is an http.Handler; Run does its work in the background.
type Hub struct {
	http.Handler
	opts    Options
	db      *db.DB
	uploads *tus.Server
	wakes   wakes
	live    liveJobs
	callers callers
	started time.Time
	// refused is the size of the last recording that Admit turned away.
	refused atomic.Int64

	// Each of these has room for one nudge.
	previewNow, mailNow, choresNow chan struct{}
}

// Open opens the hub in a folder, which it makes if need be.
func Open(o Options) (*Hub, error) {
	if o.Free == nil {
		o.Free = disk.Free
	}
	for _, dir := range []string{recordingsDir, previewsDir, uploadsDir} {
		if err := store.MakeDir(filepath.Join(o.Dir, dir)); err != nil {
			return nil, fmt.Errorf("making the data folder: %w", err)
		}
	}
	if o.Password == "" {
		var err error
		if o.Password, err = access.StoredPassword(filepath.Join(o.Dir, PasswordFile)); err != nil {
			return nil, fmt.Errorf("the operators' password: %w", err)
		}
	}
	database, err := openDatabase(o.Dir)
	if err != nil {
		return nil, err
	}
	h := &Hub{opts: o, db: database, started: time.Now(), previewNow: make(chan struct{}, 1), mailNow: make(chan struct{}, 1), choresNow: make(chan struct{}, 1)}
	h.uploads = &tus.Server{Dir: filepath.Join(o.Dir, uploadsDir), Shelf: shelf{h}, Log: o.Log}
	for channel := range h.channels() {
		database.Channels = append(database.Channels, channel)
	}
	h.Handler = h.routes()
	return h, nil
}

// Exists reports whether dir holds a hub, or may. [Open] makes one if not.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, databaseFile))
	return !errors.Is(err, os.ErrNotExist)
}

func openDatabase(dir string) (*db.DB, error) {
	// Digest needs secrets that are as good as passwords, so SQLite is handed a
	// file that only its owner can read. Its other files take the same mode.
	path := filepath.Join(dir, databaseFile)
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		file.Close()
	} else if !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return db.Open(path)
}

// Close closes the database. Call it after Run and the last request.
func (h *Hub) Close() error { return h.db.Close() }

// Run watches the sites, sends mail and alerts, makes previews, checks recordings,
// extends repeating jobs and applies retention, until ctx ends.
func (h *Hub) Run(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() { h.every(ctx, 2*time.Second, nil, "storing the sites' checks", h.db.Flush) })
	wg.Go(func() { h.every(ctx, time.Minute, h.choresNow, "housekeeping", h.chores) })
	wg.Go(func() {
		h.every(ctx, time.Minute, h.previewNow, "making previews", func() error { return h.makePreviews(ctx) })
	})
	wg.Go(func() {
		h.every(ctx, time.Second, nil, "looking for faults", func() error { return h.survey(time.Now()) })
	})
	wg.Go(func() {
		h.every(ctx, 15*time.Second, nil, "checking recordings", func() error { return h.checkRecordings(ctx) })
	})
	for channel, send := range h.channels() {
		wg.Go(func() { h.carry(ctx, channel, send) })
	}
	if h.opts.Mail != nil {
		wg.Go(func() {
			h.every(ctx, 10*time.Second, h.mailNow, "sending mail", func() error { return h.sendMail(ctx) })
		})
	}
	wg.Wait()
}

// every runs a task now, then at intervals and when nudged. A failure is logged
// once, until it changes.
func (h *Hub) every(ctx context.Context, interval time.Duration, nudged <-chan struct{}, name string, task func() error) {
	for logged := ""; ctx.Err() == nil; {
		if err := task(); err == nil {
			logged = ""
		} else if ctx.Err() == nil && err.Error() != logged {
			logged = err.Error()
			h.opts.Log.Error(name+" failed, and will be tried again", "error", err)
		}
		supervise.Sleep(ctx, interval, nudged)
	}
}

func (h *Hub) chores() error {
	now := time.Now()
	// Retention goes first: on a full disk it makes room for the rest.
	return errors.Join(h.applyRetention(now), h.uploads.Sweep(now), h.db.ExtendSeries(now), h.db.FailUncollected(now), h.db.DropOldMail(now),
		h.db.DropOldNotices(now), h.db.DropOldAlerts())
}

func (h *Hub) routes() http.Handler {
	// A hub is reached under public names, and shows nothing without the password.
	server := web.New(web.Options{Product: "Aerial hub", Realm: "hub", Log: h.opts.Log,
		PasswordHint: "It is in the file " + PasswordFile + " in the hub's data folder.",
		Password:     func() string { return h.opts.Password }, Hosts: func() []string { return []string{"*"} }})
	sites, gate := server.Routes("sites"), siteauth.New(h.db.Account, h.opts.Log)
	for _, pattern := range []string{"POST /{$}", "/webradio"} {
		sites.Open(pattern, web.Describe(gate.Require(h.protocol()), protocolDoc()))
	}
	for _, pattern := range []string{"/uploads", "/uploads/{$}", "/uploads/{job}"} {
		sites.Open(pattern, web.Describe(gate.Require(h.uploads), uploadsDoc(pattern)))
	}
	sites.Open("POST /live/{job}", web.Describe(gate.Require(http.HandlerFunc(h.receiveLive)), liveDoc()))

	operators := server.Routes("operators")
	for pattern, handler := range h.api() {
		operators.Guarded(pattern, handler)
	}
	operators.Guarded("GET /metrics", web.Gives("text/plain", h.metrics().ServeHTTP))
	for _, page := range pages.List() {
		operators.Page(page)
	}
	return server
}

// AddSite makes a site and returns its password, which is not stored.
func (h *Hub) AddSite(name, zone string) (password string, err error) {
	password, secrets := siteauth.NewPassword(name)
	return password, h.db.AddSite(name, zone, secrets)
}

// NewSitePassword replaces a site's password.
func (h *Hub) NewSitePassword(name string) (password string, err error) {
	site, err := h.db.Site(name)
	if err != nil {
		return "", err
	}
	password, secrets := siteauth.NewPassword(site.Name)
	return password, h.db.SetSecrets(site.ID, secrets)
}
