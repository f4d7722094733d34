// Package wireless keeps the box on the Wi-Fi network of its settings, and says
// in plain words why it is not.
package wireless

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/wifi"
)

const (
	firstRetry   = time.Second
	longestRetry = 30 * time.Second
	// maxTries is how many access points of one name are tried after a scan.
	maxTries = 3
	// maxCalls is how often a silent one is asked: a few lost frames end a join.
	maxCalls = 3
	// lastWords lets the answer to a change of settings leave by the old network.
	lastWords = time.Second
)

// Radio is a wireless interface that is up; see [wifi.Device].
type Radio interface {
	SetCountry(ctx context.Context, country string) error
	Scan(ctx context.Context, ssid string) ([]wifi.AccessPoint, error)
	Join(ctx context.Context, ap wifi.AccessPoint, password string, joined func()) error
	Signal(wifi.AccessPoint) (int, error)
	Close() error
}

// Lease is what DHCP has given.
type Lease struct {
	Address  netip.Prefix
	Gateway  netip.Addr
	DNS, NTP []string
}

// Options gives a Station its machine.
type Options struct {
	// Open starts the radio. Its error may be ErrNoRadio or ErrNoFirmware.
	Open func(context.Context) (Radio, error)
	// KeepLease keeps the interface addressed until ctx ends or DHCP fails. It
	// reports each lease, and leaves no address behind.
	KeepLease func(ctx context.Context, report func(Lease)) error
	Log       *slog.Logger
}

// Station is the box's Wi-Fi.
type Station struct {
	opts     Options
	changed  chan struct{}
	scanning sync.Mutex

	mu          sync.Mutex
	settings    settings.WiFi
	radio       Radio // nil until it has started
	state       State
	failure     *Failure // the last, until the box is connected or the settings change
	countryNote string
	joined      wifi.AccessPoint
	lease       Lease
	found       []wifi.AccessPoint
	scanned     time.Time
}

// New returns a station that is off.
func New(o Options) *Station {
	return &Station{opts: o, changed: make(chan struct{}, 1), state: Off}
}

func (s *Station) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// Configure makes the station start again, if the settings are new.
func (s *Station) Configure(w settings.WiFi) {
	s.update(func() {
		if w != s.settings {
			s.settings = w
			supervise.Nudge(s.changed)
		}
	})
}

// Lease is the zero value unless the box is connected.
func (s *Station) Lease() Lease {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lease
}

// Run joins the network, and joins it again whenever it is lost, until ctx ends.
func (s *Station) Run(ctx context.Context) {
	for ctx.Err() == nil {
		var w settings.WiFi
		s.update(func() {
			select {
			case <-s.changed:
			default:
			}
			w, s.state, s.failure = s.settings, Joining, nil
			if w.SSID == "" {
				s.state = Off
			}
		})
		life, end := context.WithCancel(ctx)
		go func() {
			defer end()
			select {
			case <-s.changed:
				supervise.Sleep(life, lastWords, nil)
			case <-life.Done():
			}
		}()
		s.keep(life, w)
		end()
	}
}

// keep tries for as long as ctx lasts, ever less often while it fails. Each
// attempt opens the radio afresh, so that a chip that has reset is found again.
func (s *Station) keep(ctx context.Context, w settings.WiFi) {
	for failures := 1; ctx.Err() == nil; failures++ {
		radio, err := s.opts.Open(ctx)
		if err == nil {
			var connected bool
			if connected, err = s.attempt(ctx, radio, w); connected {
				failures = 1
			}
		}
		if ctx.Err() == nil {
			s.fail(w, explain(err, w))
		}
		supervise.Sleep(ctx, supervise.BackOff(failures, firstRetry, longestRetry), nil)
		if radio != nil { // it has stayed open for scans on request
			s.update(func() { s.radio = nil })
			radio.Close()
		}
	}
}

func (s *Station) fail(w settings.WiFi, f *Failure) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if w.SSID != "" {
		if s.failure == nil || *s.failure != *f {
			s.opts.Log.Warn("Wi-Fi is not connected", "cause", f.Cause, "why", f.Text)
		}
		s.state = Failed
	}
	s.failure = f
}

// attempt returns when the network is lost, and reports whether it had been connected.
func (s *Station) attempt(ctx context.Context, radio Radio, w settings.WiFi) (connected bool, err error) {
	// Without its country's rules, the radio keeps to those that hold everywhere.
	note := ""
	if err := radio.SetCountry(ctx, w.Country); err != nil && w.Country != "" {
		note = "The country is not in force, so some channels are out of use: " + err.Error() + "."
	}
	s.update(func() { s.radio, s.countryNote = radio, note })
	if w.SSID == "" {
		s.update(func() { s.failure = nil })
		<-ctx.Done() // ready to scan
		return false, ctx.Err()
	}
	found, err := s.scan(ctx, radio, w.SSID, 0)
	if err != nil {
		return false, err
	}
	candidates, err := choose(found, w)
	for _, ap := range candidates[:min(len(candidates), maxTries)] {
		var failed error
		for range maxCalls {
			if connected, failed = s.stay(ctx, radio, ap, w); connected || ctx.Err() != nil {
				return connected, failed
			}
			if !errors.Is(failed, wifi.ErrNoAnswer) {
				break
			}
		}
		// The strongest one's reason is told, unless it only turned the box away.
		if err == nil || errors.Is(err, wifi.ErrRefused) || errors.Is(err, wifi.ErrNoAnswer) {
			err = failed
		}
	}
	return false, err
}

// scan looks for networks, unless it has done so within fresh.
func (s *Station) scan(ctx context.Context, radio Radio, ssid string, fresh time.Duration) ([]wifi.AccessPoint, error) {
	s.scanning.Lock()
	defer s.scanning.Unlock()
	if time.Since(s.scanned) < fresh { // written only under both locks
		return s.found, nil
	}
	found, err := radio.Scan(ctx, ssid)
	if err == nil {
		s.update(func() { s.found, s.scanned = found, time.Now() })
	}
	return found, err
}

// stay joins one access point and holds a lease there, until either fails.
func (s *Station) stay(ctx context.Context, radio Radio, ap wifi.AccessPoint, w settings.WiFi) (connected bool, err error) {
	ctx, end := context.WithCancelCause(ctx)
	var leasing sync.WaitGroup
	report := func(l Lease) {
		if !connected {
			s.opts.Log.Info("Wi-Fi is connected", "network", ap.SSID, "mhz", ap.FrequencyMHz, "address", l.Address)
		}
		connected = true
		s.update(func() { s.state, s.failure, s.joined, s.lease = Connected, nil, ap, l })
	}
	end(radio.Join(ctx, ap, w.Password.Reveal(), func() {
		leasing.Go(func() {
			err := supervise.Call(s.opts.Log, func() error { return s.opts.KeepLease(ctx, report) })
			end(fmt.Errorf("%w: %w", errNoAddress, err))
		})
	}))
	leasing.Wait()
	if connected {
		s.update(func() { s.state, s.lease = Joining, Lease{} })
	}
	return connected, context.Cause(ctx)
}
