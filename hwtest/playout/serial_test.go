//go:build hwtest && linux

package playout

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func TestProgrammeChangeReachesATerminal(t *testing.T) {
	t.Parallel()
	s, term, stuck := newStation(t, ""), newTerminal(t), newTerminal(t)
	lines := term.lines()
	var events []string
	for i := range 100 {
		events = append(events, serial(float64(i)/50, fmt.Sprint(i)))
	}
	p := s.play(t, scriptFile(t, events...), "--serial", term.path)
	_, zero := s.change(t, "Quiz")
	for i := range 100 {
		a := next(t, lines)
		if late := a.at.Sub(zero) - seconds(float64(i)/50); a.line != fmt.Sprint(i) || late < -early {
			t.Fatalf("event %d arrived as %q, %v late", i, a.line, late)
		}
	}
	if code := exitCode(t, p); code != 0 {
		t.Errorf("exit status %d after the last event", code)
	}

	// Nobody reads the second port, and the programme ends in mid-script.
	flood := event(0, "INLINE;example.com/serial;port=stuck", strings.Repeat("x", 60_000))
	p = rig.Start(t, rig.Aerial(t), "play", scriptFile(t, flood, flood, serial(0.2, "on"), serial(600, "off")), "--next",
		"--bridge", s.Bridge, "--channel", channel, "--serial", term.path, "--serial", "stuck="+stuck.path, "--serial-safe", "safe")
	waitLog(t, p, "following")
	s.change(t, "Film")
	first := next(t, lines).line
	s.change(t, "News")
	if got := first + " " + next(t, lines).line; got != "on safe" {
		t.Errorf("got %q", got)
	}
	stuck.unplug()
	exitCode(t, p)
}

func TestBoxFollowsAnotherBridgeAndSurvivesReplugging(t *testing.T) {
	t.Parallel()
	s, port := newStation(t, ""), filepath.Join(t.TempDir(), "arduino")
	box := rig.StartBox(t, rig.BoxOptions{Settings: fmt.Sprintf("password = %q\n[playout]\nbridge = %q\nserial = %q\n", password, s.Bridge, port)})
	bind(t, box, serial(0.1, "go"))
	awaitStatus(t, box, `"programme":"Before"`)
	for range 2 {
		awaitStatus(t, box, "plug the board in")
		term := newTerminal(t)
		must(t, os.Symlink(term.path, port))
		awaitStatus(t, box, "at 9600 baud")
		_, zero := s.change(t, "Quiz")
		if a := next(t, term.lines()); a.line != "go" || a.at.Sub(zero) < seconds(0.1)-early {
			t.Errorf("got %q, %v after time zero", a.line, a.at.Sub(zero))
		}
		must(t, os.Remove(port))
		term.unplug()
	}
}
