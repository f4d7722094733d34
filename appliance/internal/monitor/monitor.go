// Package monitor is the monitoring site of the web-radio protocol. It fetches
// jobs from a hub, keeps them on disk, records them whether or not the hub can
// be reached, and delivers the recordings. It only ever calls out.
package monitor

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// Config is what can change while a Site runs.
type Config struct {
	// Hub is the URL to POST to; Name and Password are the site's account there.
	Hub, Name, Password string
	// Pin, if set, is the SHA-256 of the only key that the hub may have.
	Pin []byte
	// Interval is the time between checks.
	Interval time.Duration
	Coding   record.Coding
	// Hours, if not nil, returns the first moment from t on at which uploads are allowed.
	Hours func(t time.Time) time.Time
	// UploadRate is in bytes a second; 0 is no limit.
	UploadRate int
	// Zone is the IANA name of the site's time zone, if that is known.
	Zone string
}

// Options configures a Site.
type Options struct {
	// Transport replaces the network, if it is not nil.
	Transport http.RoundTripper
	// Dir holds the queue and the recordings.
	Dir string
	// Port is that of the box's HTTP server, for the URL of a live stream that
	// the hub cannot relay.
	Port int

	Catalogue *station.Catalogue
	// Alerts, if not nil, are sent to the hub.
	Alerts *alert.Book
	// Now returns the time, and whether it can be trusted.
	Now func() (time.Time, bool)
	// Free returns the bytes free on the card that holds a folder.
	Free func(dir string) (int64, error)
	Log  *slog.Logger
}

// Site is a monitoring site.
type Site struct {
	Options
	// contact is replaced only while the loops that talk to the hub are stopped.
	contact  atomic.Pointer[contact]
	changes  chan *contact
	started  time.Time
	instance string
	memo     record.Memo

	// Each of these has room for one nudge to the goroutine of that name.
	checkNow, scheduleNow, deliverNow, waitNow chan struct{}

	mu   sync.Mutex
	jobs map[int64]*job
	link link
}

// contact is a Config with its client, so that a password goes only to its own hub.
type contact struct {
	Config
	hub    *url.URL
	client *webradio.Client
	// current ends when the site turns to another hub, account or key.
	current context.Context
	leave   context.CancelFunc
}

// link is what the site knows of its hub.
type link struct {
	// welcome is nil unless the hub has the extensions.
	welcome *extension.Welcome
	// misses counts the checks in a row at which only Hello failed.
	misses int
	// compared says that the hub has had a Hello since start-up.
	compared bool
	// alertsTaken are the cleared alerts that the hub has stored, by ID.
	alertsTaken map[string]bool
	// address is the site's own on the way to the hub.
	address              string
	lastCheck, nextCheck time.Time
	problem              string
}

// New loads the site's queue.
func New(o Options, config Config) (*Site, error) {
	c, err := newContact(config, o.Transport)
	if err != nil {
		return nil, err
	}
	nudges := func() chan struct{} { return make(chan struct{}, 1) }
	o.Alerts = cmp.Or(o.Alerts, new(alert.Book))
	s := &Site{Options: o, started: time.Now(), instance: alert.NewID(), jobs: map[int64]*job{}, changes: make(chan *contact),
		checkNow: nudges(), scheduleNow: nudges(), deliverNow: nudges(), waitNow: nudges()}
	s.contact.Store(c)
	if err := store.MakeDir(s.recordingsDir()); err != nil {
		return nil, err
	}
	if s.link.welcome, err = s.welcomeFile().Load(); err != nil {
		s.Log.Warn("forgot what the hub can do; it will be asked again", "error", err)
	}
	return s, s.loadQueue()
}

func newContact(config Config, transport http.RoundTripper) (*contact, error) {
	hub, err := url.Parse(config.Hub)
	if err != nil {
		return nil, fmt.Errorf("the hub's URL: %w", err)
	}
	if transport == nil {
		transport = newTransport(config.Pin)
	}
	c := &contact{Config: config, hub: hub, client: &webradio.Client{URL: config.Hub, Host: config.Name, HTTP: &http.Client{
		Transport: &authenticator{next: transport, user: config.Name, password: config.Password},
		// Following one would turn the POST into a GET, and could hand the password to a stranger.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}}
	c.current, c.leave = context.WithCancel(context.Background())
	return c, nil
}

func (s *Site) config() *contact { return s.contact.Load() }

func (s *Site) recordingsDir() string { return filepath.Join(s.Dir, "recordings") }

func (s *Site) files(number int64) record.Files {
	return record.Files{Dir: s.recordingsDir(), Number: number, Memo: &s.memo}
}

func (s *Site) welcomeFile() store.File[*extension.Welcome] {
	return store.File[*extension.Welcome]{Path: filepath.Join(s.Dir, "hub.json"), Version: 1}
}

// Run runs the site until ctx ends. Jobs that are under way go on at the next Run.
func (s *Site) Run(ctx context.Context) {
	defer supervise.Go(ctx, s.scheduleLoop)()
	for {
		stop := supervise.Go(ctx, s.keepInTouch)
		select {
		case c := <-s.changes:
			stop()
			s.adopt(c)
		case <-ctx.Done():
			stop()
			return
		}
	}
}

func (s *Site) keepInTouch(ctx context.Context) {
	var wg sync.WaitGroup
	for _, loop := range []func(context.Context){s.checkLoop, s.waitLoop, s.watchTuners, s.watchAlerts, s.watchDelivery, s.deliverLoop} {
		wg.Go(func() { loop(ctx) })
	}
	wg.Wait()
	s.config().client.HTTP.CloseIdleConnections()
}

// Apply hands a running site new settings. It checks in at once, and an upload
// resumes. Jobs go on, each with the coding that it began with.
func (s *Site) Apply(ctx context.Context, config Config) error {
	c, err := newContact(config, s.Transport)
	if err == nil {
		select {
		case s.changes <- c:
		case <-ctx.Done():
		}
	}
	return err
}

func (s *Site) adopt(c *contact) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.config(); c.Hub == old.Hub && c.Name == old.Name && bytes.Equal(c.Pin, old.Pin) {
		c.current, c.leave = old.current, old.leave
	} else {
		defer old.leave()
		s.link = link{welcome: s.link.welcome} // as after a restart
	}
	s.contact.Store(c)
	for _, j := range s.jobs { // the change may be the cure
		j.failures, j.retry = 0, time.Time{}
	}
}

func (s *Site) now() time.Time {
	now, _ := s.Now()
	return now
}

func (s *Site) welcome() *extension.Welcome {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.link.welcome
}
