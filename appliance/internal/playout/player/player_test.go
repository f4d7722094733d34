package player

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
)

func newPlayer(script string) (*Player, *strings.Builder) {
	out := new(strings.Builder)
	loud, _ := speakertest.New()
	return &Player{
		Script: "-", In: strings.NewReader(script), Out: out, Speaker: loud,
		Settings: settings.Default().Playout, Log: slog.New(slog.DiscardHandler),
	}, out
}

func TestCheck(t *testing.T) {
	for script, c := range map[string]struct {
		want  string
		sound bool
	}{
		`[[2.5, "text/plain", "a"], [1, "INLINE;a.b/serial", "b"]]`: {"OK: 2 events (1 screen, 1 serial), the last at 2.5 s\n", true},
		"[\n[0, 'text/plain', \"a\"]]":                              {"line 2, event 1: \"text/plain\" is in single quotes", false},
		`[[0, "INLINE;a.b/gpio", "17 pulse 5"]]`:                    {"line 1, event 1: \"17 pulse 5\" needs a length", false},
	} {
		p, out := newPlayer(script)
		if err := p.Check(t.Context()); (err == nil) != c.sound || !strings.HasPrefix(out.String(), c.want) {
			t.Errorf("%s: printed %q, %v", script, out, err)
		}
	}
}

func TestRehearsalFromAnOffset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, out := newPlayer(`[[1, "text/plain", "past"], [60, "text/plain", "one\ntwo"], [61, "INLINE;a.b/gpio", "17 high"], [62, "INLINE;audio/wav", "noise"]]`)
		began := time.Now()
		err := p.Rehearse(t.Context(), time.Minute)
		want := "   60.000  screen  one\\ntwo\n   61.000  gpio    17 high  (no output)\n   62.000  audio   noise  (failed: unsupported audio format"
		if !strings.HasPrefix(out.String(), want) || time.Since(began) > 3*time.Second {
			t.Errorf("after %v:\n%s", time.Since(began), out)
		}
		if err == nil || !strings.Contains(err.Error(), "1 of the events failed, the first at line 1, event 4") {
			t.Errorf("got %v", err)
		}
	})
}

func TestMissingPortIsAnErrorAtOnce(t *testing.T) {
	p, _ := newPlayer("[]")
	p.Settings.Serial = t.TempDir() + "/absent"
	if err := p.Rehearse(t.Context(), 0); err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("got %v", err)
	}
}
