package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t *testing.T, text string) *Store {
	t.Helper()
	s := Open(filepath.Join(t.TempDir(), "aerial.toml"))
	if s.Problem() != nil || s.Current().Name != "aerial" {
		t.Fatalf("with no file: %+v, %v", s.Current(), s.Problem())
	}
	if text != "" {
		must(t, s.Save(text))
	}
	return s
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestABrokenFileLeavesTheLastGoodSettings(t *testing.T) {
	path := newStore(t, `name = "attic"`).Path()
	const broken = "name = 'cellar'\nsorce = 'demo:'\n"
	must(t, os.WriteFile(path, []byte(broken), 0o600))
	s := Open(path)
	if s.Current().Name != "attic" || s.Problem() == nil || !strings.Contains(s.Problem().Error(), "line 2") {
		t.Fatalf("got %q, %v", s.Current().Name, s.Problem())
	}
	must(t, s.Save(`name = "shed"`))
	if kept, _ := os.ReadFile(path + ".broken"); s.Problem() != nil || string(kept) != broken {
		t.Errorf("after saving: problem %v, kept %q", s.Problem(), kept)
	}
}

func TestSaveSignalsOnlyRealChanges(t *testing.T) {
	s := newStore(t, `name = "attic"`)
	changed := s.Changed()
	if s.Save("name = ") == nil {
		t.Error("saved a broken file")
	}
	must(t, s.Save("# a comment\nname = 'attic'"))
	if closed(changed) {
		t.Error("signalled with nothing changed")
	}
	must(t, s.Save(`name = "shed"`))
	if !closed(changed) || closed(s.Changed()) || Open(s.Path()).Current().Name != "shed" {
		t.Error("the change was not signalled once, or not kept")
	}
}

func TestWatchFollowsTheFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t, `name = "attic"`)
		go s.Watch(t.Context())
		must(t, os.WriteFile(s.Path(), []byte(`name = "shed"`), 0o600))
		time.Sleep(2*watchInterval + time.Second)
		if s.Current().Name != "shed" {
			t.Errorf("the name is %q", s.Current().Name)
		}
	})
}

func TestImport(t *testing.T) {
	s := newStore(t, "")
	boot := func(card, name, zone, password string) {
		t.Helper()
		s = Open(s.Path())
		must(t, s.Import([]byte(card)))
		for _, got := range []Settings{s.Current(), Open(s.Path()).Current()} {
			if got.Name != name || got.TimeZone != zone || got.Password.Reveal() != password {
				t.Fatalf("after %q: name %q, zone %q, password %q", card, got.Name, got.TimeZone, got.Password.Reveal())
			}
		}
	}
	first := "name = 'attic'\npassword = 'first'\n"
	boot(first, "attic", "", "first")
	must(t, s.Edit(Change{Values: map[string]string{"password": "second", "time_zone": "UTC", "web.hosts": "a.example"}}))
	boot(first, "attic", "UTC", "second")                        // an unchanged card undoes nothing
	boot("password = 'third'\n", "aerial", "UTC", "third")       // the card wins, and its dropped key resets
	boot("# name = 'aerial'\n[web]\n", "aerial", "UTC", "third") // an update's blank file
	boot("name = 'shed'\n", "shed", "UTC", "third")
	must(t, s.ExpectShipped([]byte("password = 'shipped'")))
	boot("password = 'shipped'", "shed", "UTC", "third")
	if !slices.Equal(s.Current().Web.Hosts, List{"a.example"}) {
		t.Errorf("the dashboard's hosts became %v", s.Current().Web.Hosts)
	}
}

func TestABrokenCardIsReportedUntilASave(t *testing.T) {
	path := newStore(t, "name = 'attic'\npassword = 'kept'\n[web]\nmdns = false").Path()
	card := []byte("name = 'shed'\n[web]\nhttps_port = -1\n")
	var s *Store
	for range 2 {
		s = Open(path)
		err := s.Import(card)
		if err == nil || !strings.Contains(s.Problem().Error(), "on the card, line 3") || s.Current().Name != "attic" {
			t.Fatalf("got %q, %v", s.Current().Name, s.Problem())
		}
	}
	must(t, s.Edit(Change{Values: map[string]string{"name": "shed"}}))
	must(t, s.Problem())
	must(t, Open(path).Import(card))
}

func TestImportWithoutStorage(t *testing.T) {
	notAFolder := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(notAFolder, nil, 0o600))
	s := Open(filepath.Join(notAFolder, "aerial.toml"))
	if err := s.Import([]byte("name = 'attic'")); err == nil || s.Current().Name != "attic" {
		t.Errorf("got %q, %v", s.Current().Name, err)
	}
	if err := s.Save("name = 'shed'"); err == nil || s.Current().Name != "attic" {
		t.Errorf("a change that was not kept: %q, %v", s.Current().Name, err)
	}
}

func TestImportCarriesListsOfTables(t *testing.T) {
	s := newStore(t, "[[netradio.station]]\nname = 'One'\nurl = 'http://u:one-secret@radio.example/1'\n[[netradio.station]]\nname = 'Two'\nurl = 'http://radio.example/2'\n")
	want := s.Current().NetRadio.Stations
	for _, card := range []string{"name = 'a'\n", "name = 'b'\n[netradio]\n# lists = []\n[web]\n"} {
		must(t, s.Import([]byte(card)))
		view := s.View()
		must(t, s.Edit(Change{Text: &view.Text}))
		if got := s.Current().NetRadio.Stations; len(got) != 2 || !reflect.DeepEqual(got, want) || strings.Contains(view.Text, "one-secret") {
			t.Errorf("after %q: %+v from\n%s", card, got, view.Text)
		}
	}
}
