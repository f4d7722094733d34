package settings

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/aerialbox/aerial/protocols/captest"
)

// The file on the card is the reference: it shows every key, with its default.
func TestTheShippedFileShowsEveryDefault(t *testing.T) {
	file, err := os.ReadFile(filepath.Join(captest.Root(t), "gokrazy-config", "aerial.toml"))
	if err != nil {
		t.Fatal(err)
	}
	var enabled []string
	shown, section, example := map[string]bool{}, "", false
	for line := range strings.Lines(string(file)) {
		if name, ok := strings.CutPrefix(strings.TrimSpace(line), "["); ok {
			section, example = strings.TrimSuffix(name, "]")+".", false
			enabled = append(enabled, line)
		}
		example = example || strings.HasPrefix(line, "# [[")
		if key := regexp.MustCompile(`^# (\w+) = `).FindStringSubmatch(line); key != nil && !example {
			shown[section+key[1]] = true
			enabled = append(enabled, line[2:])
		}
	}
	for _, k := range newSchema() {
		if !k.table() && !shown[k.name] && !strings.Contains(string(file), "[["+k.name+"]]") && !strings.Contains(string(file), "[["+k.name[:max(0, strings.LastIndex(k.name, "."))]+"]]") {
			t.Errorf("%s is not shown", k.name)
		}
	}
	want, _ := toml.Marshal(Default())
	for _, text := range []string{string(file), strings.Join(enabled, "")} {
		s, err := Parse([]byte(text))
		if got, _ := toml.Marshal(s); err != nil || string(got) != string(want) {
			t.Errorf("%v; it gives\n%s\nand the defaults are\n%s", err, got, want)
		}
	}
}
