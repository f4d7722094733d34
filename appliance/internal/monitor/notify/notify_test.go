package notify

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
)

const twoChannels = "[alerts]\nwebhook = 'http://hook.test/'\nmail_to = 'desk@example.org'\nmail_server = 'mail.test'\n"

// rack is a box on the fake clock, which starts at midnight. Its channels, its
// pin and its state are fakes.
type rack struct {
	*Notifier
	t        *testing.T
	path     string
	store    *settings.Store
	powerOff func()

	mu        sync.Mutex
	box       Box
	untrusted bool
	refuse    func(channel alert.Kind, a alert.Alert) error
	got       map[alert.Kind][]string
	high      bool
}

func inRack(t *testing.T, text string, test func(*rack)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rack{t: t, path: filepath.Join(t.TempDir(), "data", "alerts.json"), store: settings.Open(""), box: Box{FreeBytes: 1e10}, got: map[alert.Kind][]string{}}
		r.set(text)
		r.powerOn()
		defer func() { r.powerOff() }()
		test(r)
	})
}

func (r *rack) set(text string) {
	if err := r.store.Save("time_zone = 'UTC'\n" + text); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rack) with(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

// powerOn reads the card. Nothing is flushed by powerOff, as in a power cut.
func (r *rack) powerOn() {
	log := slog.New(slog.DiscardHandler)
	r.Notifier = New(Options{
		Ledger: Open(r.path, log), Settings: r.store, Log: log,
		Now: func() (now time.Time, trusted bool) {
			r.with(func() { trusted = !r.untrusted })
			return time.Now(), trusted
		},
		Box: func() (box Box) {
			r.with(func() { box = r.box })
			return box
		},
		OpenPin: func(name string, high bool) (Pin, error) {
			if name == "GPIO8" {
				return nil, errors.New("kept for the TV HAT")
			}
			return r, r.Set(high)
		},
	})
	for _, c := range r.carriers {
		build := c.build
		c.build = func(s settings.Alerts) sender {
			if build(s) == nil {
				return nil
			}
			return func(_ context.Context, a alert.Alert) error { return r.take(c.kind, a) }
		}
	}
	n := r.Notifier
	r.powerOff = supervise.Go(r.t.Context(), func(ctx context.Context) { _ = n.Run(ctx) })
	synctest.Wait()
}

func (r *rack) take(channel alert.Kind, a alert.Alert) (err error) {
	r.with(func() {
		if r.refuse != nil {
			err = r.refuse(channel, a)
		}
		if err == nil {
			r.got[channel] = append(r.got[channel], fmt.Sprintf("%s %s%s", a.State, a.Kind, a.StationID))
		}
	})
	return err
}

func (r *rack) Set(high bool) error {
	r.with(func() { r.high = high })
	return nil
}

func (*rack) Close() error { return nil }

// want waits, and checks what a channel has taken since it was last checked.
func (r *rack) want(wait time.Duration, channel alert.Kind, want ...string) {
	r.t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	r.with(func() {
		if !slices.Equal(r.got[channel], want) {
			r.t.Errorf("at %s %s took %q, not %q", time.Now().UTC().Format(time.TimeOnly), channel, r.got[channel], want)
		}
		delete(r.got, channel)
	})
}

func (r *rack) fail(dead alert.Kind) {
	r.with(func() {
		r.refuse = func(channel alert.Kind, _ alert.Alert) error {
			if channel == dead {
				return errors.New("hook.test is down")
			}
			return nil
		}
	})
}

func (r *rack) silence(id string) {
	r.Ledger.Book.Raise(alert.Alert{Kind: alert.Silence, StationID: id, Since: time.Now()})
}

func TestChangesWaitThroughAnOutageAndAPowerCut(t *testing.T) {
	inRack(t, twoChannels, func(r *rack) {
		r.fail(alert.WebhookDown)
		r.silence("1")
		r.Ledger.Book.Clear(alert.Silence, "1", time.Now())
		r.silence("2")
		r.want(0, alert.Mail, "raised silence1", "cleared silence1", "raised silence2")
		r.want(time.Minute, alert.Mail, "raised webhook")
		if shown := fmt.Sprint(Lines(r.Ledger.Book), r.list()); strings.Contains(shown, "hook.test") || !strings.Contains(shown, "by webhook") {
			r.t.Errorf("anyone can read %s", shown)
		}
		r.powerOff()
		r.powerOn()
		r.want(time.Hour, alert.Mail)
		r.fail("")
		r.want(time.Minute, alert.WebhookDown, "raised silence1", "cleared silence1", "raised silence2", "raised webhook", "cleared webhook")
		r.want(0, alert.Mail, "cleared webhook")
		r.powerOff()
		r.powerOn()
		r.silence("2")
		r.want(time.Minute, alert.WebhookDown)
		if list := r.list(); len(list) != 3 || list[0].Site != "aerial" {
			r.t.Errorf("%+v", list)
		}
	})
}

func TestAQueueIsBoundedAndAnIdleCardIsLeftAlone(t *testing.T) {
	inRack(t, twoChannels+"channel = 'off'", func(r *rack) {
		r.fail(alert.Mail)
		for i := range maxWaiting + 7 {
			r.silence(fmt.Sprint(i))
		}
		time.Sleep(time.Minute)
		if queue, dropped := r.Ledger.waiting(alert.Mail); len(queue) != maxWaiting || dropped != 7 || queue[0].StationID != "7" {
			r.t.Errorf("%d wait, %d were dropped", len(queue), dropped)
		}
		if err := os.WriteFile(r.path, []byte("untouched"), 0o600); err != nil {
			r.t.Fatal(err)
		}
		time.Sleep(5 * time.Minute)
		if text, err := os.ReadFile(r.path); string(text) != "untouched" {
			r.t.Errorf("it was written with nothing new: %v", err)
		}
	})
}

func TestOneRejectedMailHoldsUpNoOther(t *testing.T) {
	inRack(t, twoChannels, func(r *rack) {
		r.with(func() {
			r.refuse = func(channel alert.Kind, a alert.Alert) error {
				if channel == alert.Mail && a.StationID == "spam" {
					return mail.ErrRejected
				}
				return nil
			}
		})
		r.silence("spam")
		r.silence("1")
		r.want(5*time.Second, alert.Mail, "raised silence1")
		if c := r.channels()[1]; c.Waiting != 0 || c.Dropped != 1 {
			r.t.Errorf("%+v", c)
		}
	})
}

func TestANewChannelIsToldWhatIsPresent(t *testing.T) {
	inRack(t, "", func(r *rack) {
		r.silence("1")
		r.silence("2")
		r.Ledger.Book.Clear(alert.Silence, "1", time.Now())
		synctest.Wait()
		r.set(twoChannels)
		r.want(0, alert.Mail, "raised silence2")
	})
}

func TestTheBoxsOwnAlerts(t *testing.T) {
	lost := clock.Status{State: clock.Holdover, Origin: clock.Tuner, Uncertainty: 0.2}
	for name, c := range map[string]struct {
		change func(*rack)
		kind   alert.Kind
		delay  time.Duration
	}{
		"no time":             {func(r *rack) { r.untrusted, r.box.Live = true, true }, alert.Clock, 15 * time.Minute},
		"no time for alarms":  {func(r *rack) { r.untrusted, r.box.Scheduled = true, true }, alert.Clock, 15 * time.Minute},
		"long holdover":       {func(r *rack) { r.box.Live, r.box.Clock = true, lost }, alert.Clock, 15 * time.Minute},
		"no source or a file": {func(r *rack) { r.untrusted, r.box.Clock = true, lost }, "", 0},
		"NTP alone":           {func(r *rack) { r.box.Live, r.box.Clock.State = true, clock.Searching }, "", 0},
		"nearly full":         {func(r *rack) { r.box.FreeBytes = 199e6 }, alert.Card, 30 * time.Second},
		"alarm clock":         {func(r *rack) { r.box.AlarmClock = "silent" }, alert.AlarmClock, 5 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			inRack(t, twoChannels, func(r *rack) {
				r.with(func() { c.change(r) })
				if c.kind == "" {
					r.want(time.Hour, alert.Mail)
					return
				}
				r.want(c.delay-time.Second, alert.Mail)
				r.want(3*time.Second, alert.Mail, "raised "+string(c.kind))
				r.with(func() { r.untrusted, r.box = false, Box{FreeBytes: 1e10} })
				r.want(7*time.Second, alert.Mail, "cleared "+string(c.kind))
			})
		})
	}
}

func TestACardThatCannotBeWrittenIsStillReported(t *testing.T) {
	inRack(t, twoChannels, func(r *rack) {
		dir := filepath.Dir(r.path)
		if err := errors.Join(os.RemoveAll(dir), os.WriteFile(dir, nil, 0o600)); err != nil {
			r.t.Fatal(err)
		}
		r.want(40*time.Second, alert.Mail, "raised card")
		if err := os.Remove(dir); err != nil {
			r.t.Fatal(err)
		}
		r.want(time.Minute, alert.Mail, "cleared card")
		if list := Open(r.path, r.Log).Book.List(); len(list) != 1 || list[0].State != alert.Cleared {
			r.t.Errorf("stored: %+v", list)
		}
	})
}

func TestQuietHoursAndOff(t *testing.T) {
	inRack(t, twoChannels+"quiet_hours = '23:00-00:10'", func(r *rack) {
		r.with(func() { r.box.FreeBytes = 0 })
		r.want(10*time.Minute, alert.Mail)
		r.want(32*time.Second, alert.Mail, "raised card")
		r.set(twoChannels + "card = 'off'")
		r.want(time.Minute, alert.Mail, "cleared card")
	})
}

func TestTheRelayFailsSafe(t *testing.T) {
	for _, activeLow := range []bool{false, true} {
		inRack(t, fmt.Sprintf("[alerts]\nrelay_pin = '27'\nrelay_active_low = %v", activeLow), func(r *rack) {
			pulledIn := func(when string, want bool) {
				synctest.Wait()
				r.with(func() {
					if (r.high != activeLow) != want {
						r.t.Errorf("%s, active low %v: high is %v", when, activeLow, r.high)
					}
				})
			}
			pulledIn("well", true)
			r.silence("1")
			pulledIn("in an alert", false)
			r.Ledger.Book.Clear(alert.Silence, "1", time.Now())
			pulledIn("cleared", true)
			tested := make(chan error)
			go func() { tested <- r.test(r.t.Context(), relayDown) }()
			pulledIn("in a test", false)
			if err := <-tested; err != nil {
				r.t.Error(err)
			}
			pulledIn("after a test", true)
			r.powerOff()
			pulledIn("stopped", false)
		})
	}
	inRack(t, twoChannels+"relay_pin = '8'", func(r *rack) { r.want(time.Minute, alert.Mail, "raised relay") })
}

func TestAnAnswerThatQuotesTheWebhookIsHidden(t *testing.T) {
	s := settings.Default()
	s.Alerts.Webhook = "https://example.org/in/hunter22hunter22?k=opensesame"
	for _, said := range []string{"Cannot POST /in/hunter22hunter22?k=opensesame", "Cannot POST /in/hunter22hu"} {
		if text := describe(errors.New(said), s); strings.Contains(text, "hunter") || strings.Contains(text, "sesame") || !strings.Contains(text, "Cannot POST") {
			t.Error(text)
		}
	}
}
