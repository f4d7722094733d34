package library

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/appliance/internal/playout"
)

func open(t *testing.T, dir string) *Library {
	t.Helper()
	l, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestFilesAndRulesSurviveReopening(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir)
	if err := errors.Join(l.Put("Quiz.json", []byte("old")), l.Put("quiz.JSON", []byte("[]")), l.SetRules([]Rule{
		{Channel: " BBC One ", Programme: "The Quiz*", Script: "quiz.json"},
		{Script: "https://example.com/{channel}/{programme}.json"},
	})); err != nil {
		t.Fatal(err)
	}
	l = open(t, dir)
	if data, err := fs.ReadFile(l, "QUIZ.json"); err != nil || string(data) != "[]" || len(l.Files()) != 1 {
		t.Errorf("got %q, %v among %v", data, err, l.Files())
	}
	for p, want := range map[playout.Programme]string{
		{Channel: "bbc one", Name: "the quiz: final"}: "Quiz.json",
		{Channel: "bbc two", Name: "The Quiz"}:        "https://example.com/bbc%20two/The%20Quiz.json",
	} {
		if got := l.Choose(p, strings.TrimSpace).Name; got != want {
			t.Errorf("%+v: got %q, want %q", p, got, want)
		}
	}
	if l.Channel() != "bbc one" {
		t.Errorf("follows %q", l.Channel())
	}
	if err := l.Delete("quiz.json"); !errors.Is(err, ErrRefused) {
		t.Errorf("deleting a bound script: %v", err)
	}
	if err := errors.Join(l.SetRules(nil), l.Delete("quiz.json")); err != nil || len(l.Files()) != 0 {
		t.Errorf("%v, leaving %v", err, l.Files())
	}
}

func TestRefusals(t *testing.T) {
	l := open(t, t.TempDir())
	for _, name := range []string{"", "..", "../rules.json", ".hidden", "a/b", `a\b`, "a\x00", "<script>.json"} {
		if err := l.Put(name, nil); !errors.Is(err, ErrRefused) {
			t.Errorf("name %q: %v", name, err)
		}
	}
	if err := l.Put("big.wav", make([]byte, MaxFileBytes+1)); !errors.Is(err, ErrRefused) {
		t.Errorf("a large file: %v", err)
	}
	for _, script := range []string{"", "missing.json", "ftp://example.com/a", "https://me:secret@example.com/a", "http://{programme}/"} {
		if err := l.SetRules([]Rule{{Script: script}}); !errors.Is(err, ErrRefused) {
			t.Errorf("script %q: %v", script, err)
		}
	}
}

func TestDamagedRulesAreReportedAndCanBeReplaced(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "rules.json"), []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	l := open(t, dir)
	if _, err := l.Rules(); err == nil {
		t.Error("the damage is not reported")
	}
	if err := l.SetRules([]Rule{{Script: "https://example.com/a"}}); err != nil {
		t.Fatal(err)
	}
	if rules, err := l.Rules(); err != nil || len(rules) != 1 {
		t.Errorf("got %v, %v", rules, err)
	}
}
