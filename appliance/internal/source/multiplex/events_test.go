package multiplex

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// set changes the settings, and waits for them to apply.
func (a *air) set(change func(*settings.Settings)) {
	s := *a.settings.Load()
	change(&s)
	a.settings.Store(&s)
	a.pass(2)
}

func (b *box) warning() string { return b.pool.Status().Receivers[0].Signal.Warning }

func TestTheLanguageChangesWithoutANewTimeZero(t *testing.T) {
	onAir(t, func(a *air) {
		e := event(2, "Finnish title", 0)
		e.Language, e.Extended = "fin", []dvbsi.Text{dvbsi.Text("Finnish text")}
		e.Translations = []dvbsi.Wording{{Language: "swe", Name: dvbsi.Text("Swedish title"), Extended: []dvbsi.Text{dvbsi.Text("Swedish text")}}}
		a.now(0, e)
		e.Start = e.Start.Add(time.Hour)
		a.send(dvbsi.PIDEIT, planned(0, 0, e))
		for _, step := range [][2]string{{"", "Finnish"}, {"en, SV", "Swedish"}, {"deu", "Finnish"}} {
			a.set(func(s *settings.Settings) { s.DVB.Language = step[0] })
			a.expect(step[1]+" title", 10*time.Second, false)
			if guide := a.table.Guide(a.entry()); len(guide) != 2 || guide[0].Description != step[1]+" text" || guide[1].Description != step[1]+" text" {
				t.Errorf("in %q: %+v", step[0], guide)
			}
		}
	})
}

// https://github.com/OpenPLi/enigma2/pull/2609 and https://github.com/tsduck/tsduck/issues/1741
func TestTheLongTextAndItsItems(t *testing.T) {
	onAir(t, func(a *air) {
		e := event(2, "Series", 0)
		e.Text, e.Extended = dvbsi.Text("Part 12"), []dvbsi.Text{dvbsi.Text("\x15A caf\xc3"), dvbsi.Text("\x15\xa9.")}
		e.Items = []dvbsi.Item{{Heading: dvbsi.Text("Cast:"), Text: dvbsi.Text("Zo\xc8")}, {Text: dvbsi.Text("e")}, {Heading: dvbsi.Text("Year"), Text: dvbsi.Text("1999")}}
		a.now(0, e)
		if now := a.entry().Now; now.Description != "Part 12" || now.Details != "A café.\nCast: Zoë\nYear: 1999" {
			t.Errorf("%+v", now)
		}
	})
}

func TestHuffmanTablesArriveWhileItRuns(t *testing.T) {
	data := captest.Read(t, "captures/dvb/uk-huffman.ts")
	synctest.Test(t, func(t *testing.T) {
		a := newBox(t, filepath.Join(t.TempDir(), "timezero.json")).tune("a")
		a.write(data)
		put := func(name string, content []byte) {
			path := filepath.Join(a.dir, name)
			if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, content, 0o600) != nil {
				t.Fatal("cannot write", path)
			}
		}
		check := func(name, warning string) {
			t.Helper()
			a.pass(2)
			if e, _ := a.table.Snapshot().Number(41056); e.Now.Name != name || !strings.Contains(a.warning(), warning) || (warning == "") != (a.warning() == "") {
				t.Errorf("%+v, with the warning %q", e.Now, a.warning())
			}
		}
		check("[compressed text]", "put the code tables freesat.t1 and freesat.t2")
		put("files/FREESAT.T1.txt", []byte("<!DOCTYPE html>"))
		check("[compressed text]", "FREESAT.T1.txt is not a Huffman code table: line 1")
		put("files/FREESAT.T1.txt", captest.Read(t, "samples/freesat/freesat.t1"))
		put("freesat.t2", captest.Read(t, "samples/freesat/freesat.t2"))
		check("Lulu Guinness Accessories", "")
	})
}

func TestTheRegionChoosesTheLocalTime(t *testing.T) {
	onAir(t, func(a *air) {
		a.send(dvbsi.PIDTDT, dvbsi.TOT{UTC: time.Now(), Zones: []dvbsi.Zone{
			{Country: "AUS", Region: 1, Offset: 10 * time.Hour}, {Country: "AUS", Region: 2, Offset: 11 * time.Hour}, {Country: "NZL", Offset: 13 * time.Hour},
		}}.Section())
		for _, c := range []struct {
			region, zone string
			hours        int
			warning      string
		}{
			{"", "", 10, "one of AUS/1 (UTC+10:00), AUS/2 (UTC+11:00), NZL/0"},
			{"AUS/2", "", 11, ""},
			{"au 1", "", 10, ""},
			{"2", "", 11, ""},
			{"nz", "", 13, ""},
			{"AUS", "", 10, "different local times"},
			{"AUS/9", "", 10, "no local time for the region"},
			{"", "Australia/Sydney", 10, ""}, // it is the app that gives the clock that setting
		} {
			a.set(func(s *settings.Settings) { s.DVB.Region, s.TimeZone = c.region, c.zone })
			if got := a.clock.Status().ZoneOffset; got != c.hours*3600 || !strings.Contains(a.warning(), c.warning) || (c.warning == "") != (a.warning() == "") {
				t.Errorf("%+v: %d s, %q", c, got, a.warning())
			}
		}
	})
}

// https://github.com/tsduck/tsduck/issues/667
func TestBrazilSendsItsOwnTime(t *testing.T) {
	for name, c := range map[string]struct {
		sent, offset time.Duration // from UTC; the TOT's
		tdt          bool
		local        int
	}{
		"Brasília":             {brasilia, 0, false, -3},
		"Manaus":               {brasilia, -time.Hour, false, -4},
		"with a TDT":           {brasilia, 0, true, -3},
		"with a true offset":   {brasilia, brasilia, false, -3},
		"DVB from a satellite": {0, brasilia, true, -3},
	} {
		synctest.Test(t, func(t *testing.T) {
			a := newBox(t, "").tune("a")
			a.now(0, event(1, "Novela", c.sent-time.Minute))
			a.send(dvbsi.PIDEIT, planned(0, 0, event(2, "Jornal", c.sent+time.Hour)))
			for range 40 {
				time.Sleep(time.Second)
				a.send(dvbsi.PIDTDT, dvbsi.TOT{UTC: time.Now().Add(c.sent), Zones: []dvbsi.Zone{{Country: "BRA", Region: 3, Offset: c.offset}}}.Section())
				if c.tdt {
					a.send(dvbsi.PIDTDT, dvbsi.TDT{UTC: time.Now().Add(c.sent)}.Section())
				}
				a.now(0, event(1, "Novela", c.sent-time.Minute))
			}
			a.expect("Novela", -time.Minute, true)
			if s := a.clock.Status(); time.Since(s.Time).Abs() > time.Second || s.Steps != 0 || s.ZoneOffset != c.local*3600 || a.guide() != "23:59-00:59 Novela, 01:00-02:00 Jornal" {
				t.Errorf("%s: %+v, %s", name, s, a.guide())
			}
		})
	}
	tot := dvbsi.TOT{UTC: midnight, Zones: []dvbsi.Zone{{Country: "BRA", Region: 3}}}
	if r := probe(t, packets(dvbsi.PIDTDT, tot.Section())); !r.LastTOT.Equal(midnight.Add(3*time.Hour)) || *r.LocalOffset != -3*3600 {
		t.Errorf("%+v", r)
	}
}
