package watch

import (
	"context"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/source/tuner"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// The PIDs of the first service of a generated multiplex.
const pmtPID, soundPID = 0x100, 0x101

// transmitter is a DVB tuner that gets a real multiplex of two services, and
// whose first service can be broken.
type transmitter struct {
	broken atomic.Value // a string
}

func (*transmitter) Info() station.Info {
	return station.Info{ID: "dvb0", Name: "the tuner", Format: media.TransportStream}
}

func (*transmitter) Carries(t station.Tuning) bool { return t.Band.DVB() }

func (x *transmitter) Receive(ctx context.Context, _ station.Tuning, sink *tuner.Sink) error {
	one := demo.Service{ID: 1, Name: "One", Type: dvbsi.ServiceRadio, Silent: func(time.Duration) bool { return x.broken.Load() == "silent" }}
	m := demo.Multiplex{Network: 1, TransportStream: 1, Services: []demo.Service{one, {ID: 2, Name: "Two", Type: dvbsi.ServiceRadio}}}
	r, w := io.Pipe()
	defer r.Close()
	go func() {
		live, p := demo.Live(ctx, m), make(mpegts.Packet, mpegts.PacketSize)
		var tables [2]mpegts.Packetizer
		for {
			_, err := io.ReadFull(live, p)
			if out := x.damage(p, &tables); err == nil && len(out) > 0 {
				_, err = w.Write(out)
			}
			if err != nil {
				w.CloseWithError(err)
				return
			}
		}
	}()
	return multiplex.Receive(ctx, r, nil, sink, nil)
}

// damage sends the PAT and the first PMT afresh, so that their counters run on through each change.
func (x *transmitter) damage(p mpegts.Packet, tables *[2]mpegts.Packetizer) []byte {
	broken, _ := x.broken.Load().(string)
	switch pid := p.PID(); {
	case broken == "unplugged":
		return nil
	case pid == mpegts.PIDPAT:
		pat := mpegts.PAT{Header: mpegts.Header{Extension: 1}, Programs: []mpegts.Program{{Number: 2, PID: pmtPID + 16}, {Number: 1, PID: pmtPID}}}
		if broken == "removed" {
			pat.Version, pat.Programs = 1, pat.Programs[:1]
		}
		return tables[0].AppendSection(nil, pat.Section())
	case pid == pmtPID:
		pmt := mpegts.PMT{Header: mpegts.Header{Extension: 1}, PCRPID: soundPID, Streams: []mpegts.Stream{{Type: mpegts.StreamADTS, PID: soundPID}}}
		switch broken {
		case "emptied":
			pmt.Version, pmt.Streams = 1, nil
		case "dolby":
			const ac3Tag = 0x6a // EN 300 468, annex D
			pmt.Version, pmt.Streams = 2, []mpegts.Stream{{Type: mpegts.StreamPrivate, PID: soundPID, Descriptors: []byte{ac3Tag, 1, 0}}}
		}
		tables[1].PID = pmtPID
		return tables[1].AppendSection(nil, pmt.Section())
	case pid != soundPID:
	case broken == "mute":
		return nil
	case broken == "scrambled" && p.HasPayload():
		p[3] |= 0x80
	case broken == "damaged":
		p[1] |= 0x80
	}
	return p
}

type box struct {
	*Watcher
	t    *testing.T
	air  *transmitter
	pool *tuner.Pool
	dvb  *tuner.Receiver
}

func home() station.Tuning { return station.Tuning{Band: station.DVBT, Frequency: 490e6} }

const both = "[[watch]]\nstation = 'one'\nsilence = '10s'\n[[watch]]\nstation = 'Two'\n"

// inBox runs a test in simulated time, with a watcher that has been at work for 20 seconds.
func inBox(t *testing.T, text string, test func(*box)) {
	synctest.Test(t, func(t *testing.T) {
		b := &box{t: t, air: new(transmitter)}
		b.boot(Options{Dir: t.TempDir(), Alerts: new(alert.Book), Store: settings.Open("")}, text)
		defer func() { b.shutDown() }()
		test(b)
	})
}

func (b *box) boot(o Options, text string) {
	o.Programmes, o.Log = programme.New(programme.Options{Clock: clock.New(clock.Options{})}), slog.New(slog.DiscardHandler)
	b.pool = tuner.NewPool(tuner.Options{Programmes: o.Programmes})
	b.dvb = b.pool.Add(b.air)
	b.dvb.SetHome(home(), station.Bridge)
	o.Catalogue, o.Now = b.pool.Catalogue, func() (time.Time, bool) { return time.Now(), true }
	b.Watcher = New(o)
	b.set(text)
	time.Sleep(20 * time.Second)
}

func (b *box) shutDown() {
	b.Stop()
	b.dvb.Remove()
}

func (b *box) set(text string) {
	b.t.Helper()
	if err := b.Store.Save(text); err != nil {
		b.t.Fatal(err)
	}
	b.Apply(b.t.Context(), b.Store.Current())
}

func (b *box) expect(health, log string) {
	b.t.Helper()
	synctest.Wait()
	var got []string
	for _, s := range b.Alerts.Stations() {
		got = append(got, string(s.Health))
	}
	if strings.Join(got, " ") != health || logOf(b.Alerts) != log {
		b.t.Fatalf("%+v with %q; want %s with %q", b.Alerts.Stations(), logOf(b.Alerts), health, log)
	}
}

func TestFaultsInARealMultiplex(t *testing.T) {
	for _, c := range []struct {
		broken string
		kind   alert.Kind
		delay  time.Duration
		health string
	}{
		{"silent", alert.Silence, 10 * time.Second, "bad good"},
		{"mute", alert.Silence, 10 * time.Second, "bad good"},
		{"unplugged", alert.Signal, 10 * time.Second, "bad bad"},
		{"removed", alert.Gone, 20 * time.Second, "bad good"},
		{"emptied", alert.Gone, 20 * time.Second, "bad good"},
		{"scrambled", alert.Scrambled, 10 * time.Second, "bad good"},
		{"damaged", alert.Errors, 30 * time.Second, "bad bad"},
	} {
		t.Run(c.broken, func(t *testing.T) {
			inBox(t, both, func(b *box) {
				b.expect("good good", "")
				time.Sleep(370 * time.Millisecond)
				began := time.Now()
				b.air.broken.Store(c.broken)
				for logOf(b.Alerts) == "" && time.Since(began) < time.Minute {
					time.Sleep(100 * time.Millisecond)
				}
				if late := time.Since(began) - c.delay; late < -time.Second || late > 2*time.Second {
					b.t.Errorf("%q came %v after its delay", logOf(b.Alerts), late)
				}
				time.Sleep(30 * time.Second)
				b.expect(c.health, "One "+string(c.kind)+" raised")
				b.air.broken.Store("")
				time.Sleep(30 * time.Second)
				b.expect("good good", "One "+string(c.kind)+" cleared")
				if a := b.Alerts.List()[0]; a.Since.Sub(began).Abs() > 3*time.Second {
					b.t.Errorf("it began at %v: %+v", began, a)
				}
			})
		})
	}
}

func TestWhatCannotBeMeasuredIsNeverGood(t *testing.T) {
	inBox(t, both+"[[watch]]\nstation = 'Three'\nkeep = '7d'\n", func(b *box) {
		says := func(i int, want string) {
			b.t.Helper()
			if s := b.Statuses()[i]; !strings.Contains(s.Reason+strings.Join(s.Problems, ""), want) || s.Meters.Left.known {
				b.t.Errorf("%+v does not say %q, or has a level", s, want)
			}
		}
		says(2, "no such station")
		says(2, "not logged")
		b.air.broken.Store("dolby")
		time.Sleep(40 * time.Second)
		b.expect("unwatched good unwatched", "")
		says(0, "AC-3")
		b.air.broken.Store("")
		time.Sleep(10 * time.Second)
		b.expect("good good unwatched", "")

		job, end := context.WithTimeout(b.t.Context(), time.Minute)
		defer end()
		go b.dvb.Borrow(job, station.Job, "job 7", func(ctx context.Context) error { <-ctx.Done(); return nil }) //nolint:errcheck // it times out
		time.Sleep(50 * time.Second)
		b.expect("unwatched unwatched unwatched", "")
		says(1, "job 7")
		time.Sleep(20 * time.Second)
		b.expect("good good unwatched", "")
	})
}

func TestAWatchKeepsItsTunerFromAListener(t *testing.T) {
	inBox(t, both, func(b *box) {
		b.dvb.ClearHome(station.Idle)
		elsewhere := station.Station{Tuning: station.Tuning{Band: station.DVBT, Frequency: 530e6}}
		if _, err := b.pool.Open(b.t.Context(), elsewhere, station.Request{Priority: station.Listener}); !displaced(err) {
			b.t.Errorf("a listener got %v", err)
		}
	})
}

func TestSettingsTouchOnlyTheirOwnWatch(t *testing.T) {
	inBox(t, both, func(b *box) {
		b.air.broken.Store("unplugged")
		time.Sleep(15 * time.Second)
		b.expect("bad bad", "One signal raised")
		if text := b.Alerts.List()[0].Text; !strings.HasSuffix(text, "The same multiplex carries Two.") {
			b.t.Error(text)
		}
		two := b.list()[1]
		b.set("[[watch]]\nstation = 'TWO'\nclear = '20s'\n")
		b.expect("bad", "One signal cleared, Two signal raised")
		b.air.broken.Store("")
		time.Sleep(15 * time.Second)
		b.expect("bad", "One signal cleared, Two signal raised")
		time.Sleep(10 * time.Second)
		b.expect("good", "One signal cleared, Two signal cleared")
		if folders, _ := os.ReadDir(b.Dir); len(folders) != 1 || b.list()[0] != two {
			b.t.Errorf("the watch was started again, or the folders are %v", folders)
		}
	})
}

func TestARestartRaisesNothingAgainAndKeepsTheHistory(t *testing.T) {
	inBox(t, both, func(b *box) {
		reboot := func(text string) {
			b.shutDown()
			o := b.Options
			o.Alerts = alert.NewBook(b.Alerts.List())
			b.boot(o, text)
			time.Sleep(20 * time.Second)
		}
		b.air.broken.Store("silent")
		time.Sleep(50 * time.Second)
		reboot(both)
		b.expect("bad good", "One silence raised")
		if points, _ := b.list()[1].history.since(hour, time.Now().Unix()); len(points) != 2 || points[0].Loudness.value < -20 || !points[0].Loudness.known {
			b.t.Errorf("the history is %+v", points)
		}
		// No station is listed now, so only the watches' memory says what is missing.
		b.air.broken.Store("unplugged")
		reboot(both)
		reboot(both)
		b.expect("bad bad", "One silence raised, One signal raised")
		reboot("")
		b.expect("", "One signal cleared, One silence cleared")
	})
}
