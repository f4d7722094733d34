//go:build hwtest

package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// parse has a program read a command line. With --help it then does nothing.
func parse(program string, args []string) (help string, ok bool) {
	out, err := exec.Command(program, slices.Concat(args, []string{"--help"})...).CombinedOutput()
	return string(out), err == nil
}

// commands checks that each command and flag in a release's help is still accepted.
func commands(t *testing.T, old, current build) {
	commandLine := regexp.MustCompile(`(?m)^  ([a-z][a-z-]*(?: [a-z][a-z-]*)*)  `)
	flagLine := regexp.MustCompile(`(?m)^  (?:(-\w), |    )?(--[a-z0-9-]+)(=)?`)
	found, flags := commandLine.FindAllStringSubmatch(rig.Output(t, old.program, "--help"), -1), 0
	for _, match := range found {
		command := strings.Fields(match[1])
		if help, ok := parse(current.program, command); !ok || !strings.HasPrefix(help, "Usage: aerial "+match[1]) {
			t.Errorf("aerial %s is gone: %s", match[1], help)
			continue
		}
		help, _ := parse(old.program, command)
		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			for _, name := range flag[1:3] {
				if name == "" || name == "-h" || name == "--help" {
					continue
				}
				// The help does not give a value's type, so the release picks one that suits.
				forms := [][]string{{name}}
				if flag[3] != "" {
					forms = [][]string{{name, "100"}, {name, "1"}, {name, "1s"}, {name, "a=b"}, {name, old.program}, {name, old.source}}
				}
				i := slices.IndexFunc(forms, func(form []string) bool {
					_, ok := parse(old.program, slices.Concat(command, form))
					return ok
				})
				if i < 0 {
					t.Fatalf("the release's aerial %s takes none of %q", match[1], forms)
				}
				if out, ok := parse(current.program, slices.Concat(command, forms[i])); !ok {
					t.Errorf("aerial %s refuses %q: %s", match[1], forms[i], out)
				}
				flags++
			}
		}
	}
	t.Logf("%d commands, with %d flags", len(found), flags)
	if len(found) < 14 || flags < 50 {
		t.Error("the first release had more, so the help was misread")
	}
	if _, ok := parse(current.program, []string{"run", "--no-such-flag"}); ok {
		t.Error("--help hides an unknown flag, so this test proves nothing")
	}
}

// settingsKeys runs both builds on the release's reference file, with every key set.
func settingsKeys(t *testing.T, old, current build) {
	reference, err := os.ReadFile(filepath.Join(old.source, "gokrazy-config", "aerial.toml"))
	must(t, err)
	air := newAir(t)
	text := regexp.MustCompile(`(?m)^# (\w+ = .*|\[\[.*\]\])$`).ReplaceAllString(string(reference), "$1")
	text = strings.NewReplacer(
		// Nothing may leave this machine, or open its devices.
		"mdns = true", "mdns = false", "dongles = true", "dongles = false", "source = []", `source = ["`+air.url+`/multiplex"]`,
		"https://radio.example/live.m3u8", air.url+"/radio", "usb:1a86:7523", filepath.Join(t.TempDir(), "absent"),
		// The last key is not its default, which shows that the file was taken.
		"origins = []", `origins = ["https://control.example.org"]`,
	).Replace(text)
	was, is := newBox(t, old, text), newBox(t, current, text)
	sameAnswers(t, was, is, settingsRoute(`"value":"https://control.example.org"`))

	type section struct{ Fields []struct{ Key string } }
	for _, s := range call[struct{ Sections []section }](was, "GET", "/api/settings", "").Sections {
		for _, field := range s.Fields {
			key := field.Key[strings.LastIndex(field.Key, ".")+1:]
			if !strings.Contains(text, "\n"+key+" = ") && !strings.Contains(text, "[["+field.Key+"]]") {
				t.Errorf("%s was not tried", field.Key)
			}
		}
	}
}
