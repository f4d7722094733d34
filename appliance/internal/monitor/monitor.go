// Package monitor is the monitoring site of the web-radio protocol. It fetches
// jobs from a hub, keeps them on disk, records them whether or not the hub can
// be reached, and delivers the recordings. It only ever calls out.
package monitor

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
	"github.com/aerialbox/aerial/appliance/internal/monitor/record"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/protocols/webradio"
)

// Options configures a Site.
type Options struct {
	// Hub is the URL to POST to; Name and Password are the site's account there.
	Hub, Name, Password string
	// Transport reaches the hub. See NewTransport.
	Transport http.RoundTripper
	// Dir holds the queue and the recordings.
	Dir string
	// Interval is the time between checks.
	Interval time.Duration
	Coding   record.Coding
	// Hours, if not nil, returns the first moment from t on at which uploads are allowed.
	Hours func(t time.Time) time.Time
	// UploadRate is in bytes a second; 0 is no limit.
	UploadRate int
	// Zone is the IANA name of the site's time zone, if that is known.
	Zone string
	// Port is that of the box's HTTP server, for the URL of a live stream that
	// the hub cannot relay.
	Port int

	Catalogue *station.Catalogue
	// Now returns the time, and whether it can be trusted.
	Now func() (time.Time, bool)
	// Free returns the bytes free on the card that holds a folder.
	Free func(dir string) (int64, error)
	Log  *slog.Logger
}

// Site is a monitoring site.
type Site struct {
	Options
	hub     *url.URL
	client  *webradio.Client
	started time.Time
	memo    record.Memo

	// Each of these has room for one nudge to the goroutine of that name.
	checkNow, scheduleNow, deliverNow, waitNow chan struct{}

	mu   sync.Mutex
	jobs map[int64]*job
	link link
}

// link is what the site knows of its hub.
type link struct {
	// welcome is nil unless the hub has the extensions.
	welcome *extension.Welcome
	// misses counts the checks in a row at which only Hello failed.
	misses int
	// compared says that the hub has had a Hello since start-up.
	compared bool
	// address is the site's own on the way to the hub.
	address              string
	lastCheck, nextCheck time.Time
	problem              string
}

// New loads the site's queue.
func New(o Options) (*Site, error) {
	hub, err := url.Parse(o.Hub)
	if err != nil {
		return nil, fmt.Errorf("the hub's URL: %w", err)
	}
	nudges := func() chan struct{} { return make(chan struct{}, 1) }
	s := &Site{Options: o, hub: hub, started: time.Now(), jobs: map[int64]*job{},
		checkNow: nudges(), scheduleNow: nudges(), deliverNow: nudges(), waitNow: nudges()}
	s.client = &webradio.Client{URL: o.Hub, Host: o.Name, HTTP: &http.Client{
		Transport: &authenticator{next: o.Transport, user: o.Name, password: o.Password},
		// Following one would turn the POST into a GET, and could hand the password to a stranger.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	if err := store.MakeDir(s.recordingsDir()); err != nil {
		return nil, err
	}
	if s.link.welcome, err = s.welcomeFile().Load(); err != nil {
		s.Log.Warn("forgot what the hub can do; it will be asked again", "error", err)
	}
	return s, s.loadQueue()
}

func (s *Site) recordingsDir() string { return filepath.Join(s.Dir, "recordings") }

func (s *Site) files(number int64) record.Files {
	return record.Files{Dir: s.recordingsDir(), Number: number, Memo: &s.memo}
}

func (s *Site) welcomeFile() store.File[*extension.Welcome] {
	return store.File[*extension.Welcome]{Path: filepath.Join(s.Dir, "hub.json"), Version: 1}
}

// Run runs the site until ctx ends. Jobs that are under way go on at the next Run.
func (s *Site) Run(ctx context.Context) error {
	var wg sync.WaitGroup
	for _, loop := range []func(context.Context){s.checkLoop, s.waitLoop, s.watchTuners, s.scheduleLoop, s.deliverLoop} {
		wg.Go(func() { loop(ctx) })
	}
	wg.Wait()
	s.client.HTTP.CloseIdleConnections()
	return nil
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

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// backOff doubles from a second with each failure in a row, up to limit.
func backOff(failures int, limit time.Duration) time.Duration {
	return min(time.Second<<min(max(failures-1, 0), 20), limit)
}
