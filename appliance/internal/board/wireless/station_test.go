package wireless

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/drivers/wifi"
	"github.com/aerialbox/aerial/protocols/wpa"
)

const key = "right password"

// air has networks of every kind. Those on 5 GHz are full.
type air struct {
	openErr, leaseErr error
	drop              chan struct{}
	scans, joins      atomic.Int32
	deaf              atomic.Int32 // how many joins go unanswered
}

func (*air) SetCountry(context.Context, string) error { return nil }
func (*air) Signal(wifi.AccessPoint) (int, error)     { return -50, nil }
func (*air) Close() error                             { return nil }

func (a *air) Scan(context.Context, string) ([]wifi.AccessPoint, error) {
	a.scans.Add(1)
	ap := func(ssid string, s wpa.Security, mhz int) wifi.AccessPoint {
		return wifi.AccessPoint{Network: wpa.Network{SSID: ssid, Security: s}, FrequencyMHz: mhz}
	}
	return []wifi.AccessPoint{
		ap("Home", wpa.WPA3, 2412), ap("Home", wpa.WPA2, 5180), ap("Home", wpa.WPA2, 2412), ap("", wpa.WPA2, 2412), ap("Jo’s Café", wpa.Open, 2412),
		ap("Full", wpa.WPA2, 5180), ap("Modern", wpa.WPA3, 2412), ap("Office", wpa.Enterprise, 2412), ap("Old", wpa.Obsolete, 2412),
	}, nil
}

func (a *air) Join(ctx context.Context, ap wifi.AccessPoint, password string, joined func()) error {
	if ap.FrequencyMHz > 5000 {
		return wifi.ErrRefused
	}
	if ap.Security == wpa.WPA2 && password != key {
		return wifi.ErrPassword
	}
	if a.deaf.Add(-1) >= 0 {
		return wifi.ErrNoAnswer
	}
	a.joins.Add(1)
	joined()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-a.drop:
		return wifi.ErrLost
	}
}

func start(t *testing.T, a *air, w settings.WiFi) *Station {
	s := New(Options{
		Log: slog.New(slog.DiscardHandler),
		Open: func(context.Context) (Radio, error) {
			if a.openErr != nil {
				return nil, a.openErr
			}
			return a, nil
		},
		KeepLease: func(ctx context.Context, report func(Lease)) error {
			if a.leaseErr != nil {
				return a.leaseErr
			}
			report(Lease{Address: netip.MustParsePrefix("192.0.2.5/24")})
			<-ctx.Done()
			return ctx.Err()
		},
	})
	s.Configure(w)
	go s.Run(t.Context())
	synctest.Wait()
	return s
}

func TestCauses(t *testing.T) {
	home := settings.WiFi{SSID: "Home", Password: key}
	for _, c := range []struct {
		settings          settings.WiFi
		openErr, leaseErr error
		cause, text       string
	}{
		{settings: home, openErr: ErrNoRadio, cause: "no_radio"},
		{settings: home, openErr: ErrNoFirmware, cause: "no_firmware"},
		{settings: home, openErr: errors.New("odd"), cause: "fault", text: "odd"},
		{settings: home, leaseErr: errors.New("DHCP did not answer"), cause: "no_address", text: "has no address: DHCP did not answer."},
		{settings: settings.WiFi{SSID: "Home", Password: "wrong password"}, cause: "wrong_password"},
		{settings: settings.WiFi{SSID: "Home"}, cause: "no_password"},
		{settings: settings.WiFi{SSID: "Jo’s Café", Password: key}, cause: "open_network"},
		{settings: settings.WiFi{SSID: "jo's café "}, cause: "not_found", text: `but "Jo’s Café" was`},
		{settings: settings.WiFi{SSID: "Away"}, cause: "no_country"},
		{settings: settings.WiFi{SSID: "Away", Country: "GB"}, cause: "not_found"},
		{settings: settings.WiFi{SSID: "Full", Password: key}, cause: "refused"},
		{settings: settings.WiFi{SSID: "Modern", Password: key}, cause: "wpa3_only"},
		{settings: settings.WiFi{SSID: "Office", Password: key}, cause: "enterprise_only"},
		{settings: settings.WiFi{SSID: "Old", Password: key}, cause: "unsupported"},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := start(t, &air{openErr: c.openErr, leaseErr: c.leaseErr}, c.settings)
			if f := s.Status().Failure; f == nil || f.Cause != c.cause || !strings.Contains(f.Text, c.text) || !s.Failing() {
				t.Errorf("%+v: %#v, want %s", c.settings, f, c.cause)
			}
		})
	}
}

func TestJoiningAndRejoining(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, home := &air{drop: make(chan struct{})}, settings.WiFi{SSID: "Home", Password: key}
		s := start(t, a, settings.WiFi{SSID: "Away"})
		want := func(after time.Duration, state State, joins int32) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if got := s.Status(); got.State != state || a.joins.Load() != joins || s.Lease().Address.IsValid() != (state == Connected) {
				t.Fatalf("%+v after %d joins; want %s after %d", got, a.joins.Load(), state, joins)
			}
		}
		want(time.Hour, Failed, 0)
		if n := a.scans.Load(); n < 120 || n > 130 {
			t.Errorf("%d scans in an hour", n)
		}
		s.Configure(home)
		want(lastWords, Connected, 1)
		s.Configure(home)
		want(time.Hour, Connected, 1)
		a.deaf.Store(maxCalls - 1)
		a.drop <- struct{}{}
		want(0, Failed, 1)
		want(firstRetry, Connected, 2)
		s.Configure(settings.WiFi{})
		want(lastWords/2, Connected, 2)
		want(lastWords, Off, 2)
	})
}

func TestScansOnRequestAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &air{}
		s := start(t, a, settings.WiFi{})
		for range 10 {
			status, err := s.serveScan(httptest.NewRequest(http.MethodPost, "/", nil), struct{}{})
			if err != nil || len(status.Networks) != 7 {
				t.Fatalf("%+v, %v", status, err)
			}
			time.Sleep(time.Second)
		}
		if n := a.scans.Load(); n != 2 {
			t.Errorf("%d scans", n)
		}
		s = start(t, &air{openErr: ErrNoFirmware}, settings.WiFi{})
		if _, err := s.serveScan(nil, struct{}{}); err == nil || !strings.Contains(err.Error(), "firmware") || s.Failing() {
			t.Errorf("unused and without firmware: %v, failing %v", err, s.Failing())
		}
	})
}
