package logbook

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/settings"
)

func TestSecretsReachNeitherConsoleNorDashboard(t *testing.T) {
	var console bytes.Buffer
	book := New(slog.NewTextHandler(&console, nil), func(text string) string { return settings.Redact(text, []string{"hunter22"}) })
	slog.New(book).With("part", "hunter22").WithGroup("hub").Warn("sent hunter22",
		"error", errors.New("get http://site:other@hub.example/: refused"), slog.Group("try", "n", 2, "with", "hunter22"))
	got := book.Since(0)[0]
	want := `part=******** hub.error="get http://site:********@hub.example/: refused" hub.try.n=2 hub.try.with=********`
	if got.Message != "sent ********" || got.Details != want || got.Level != slog.LevelWarn {
		t.Errorf("got %+v", got)
	}
	if text := console.String(); strings.Contains(text, "hunter22") || strings.Contains(text, "other") || !strings.Contains(text, "hub.try.n=2") {
		t.Errorf("the console has %q", text)
	}
}

func TestOnlyTheLatestAreKept(t *testing.T) {
	book := New(slog.DiscardHandler, nil)
	for range Capacity + 10 {
		slog.New(book).Info(strings.Repeat("é", maxText))
	}
	all := book.Since(0)
	if len(all) != Capacity || all[0].Number != 11 || len(all[0].Message) > maxText+3 {
		t.Errorf("kept %d from number %d", len(all), all[0].Number)
	}
	if len(book.Since(Capacity+8)) != 2 || len(book.Since(1<<40)) != 0 {
		t.Error("Since gives the wrong entries")
	}
}
