package settings

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

const someKey = "RWQf6LRCGA9i53mlYecO4IzT51TGPpvWucNSCh1CBM0QTaLn73Y7+/O3"

func TestUpdateKeyIsFoundInAnyFile(t *testing.T) {
	line := `update_key = "` + someKey + `"`
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("name = 'a'\r\n" + line + "\r\n")
	must(t, err)
	for text, want := range map[string]string{
		line:                                someKey,
		wide:                                someKey,
		"\ufeff" + line + " # mine\r\n":     someKey,
		"name = broken\n# caf\xe9\n" + line: someKey,
		"[nmos]\n" + line:                   someKey,
		"Update_Key\u00a0= “" + someKey + "”": someKey,
		"# " + line:       "",
		`update_key = ""`: "",
	} {
		if got, err := UpdateKey([]byte(text)); got != want || err != nil {
			t.Errorf("%q gives %q, %v", text, got, err)
		}
	}
	if _, err := UpdateKey([]byte(line + "\n" + line)); err == nil {
		t.Error("two keys were taken for one")
	}
}

func TestUpdateKeyStaysOnTheCard(t *testing.T) {
	dir := t.TempDir()
	s := Open(filepath.Join(dir, "aerial.toml"))
	text := "name = 'roof'\nupdate_key = '" + someKey + "'\n"
	must(t, s.Import([]byte(text)))
	working, err := os.ReadFile(s.Path())
	if key, _ := UpdateKey(working); err != nil || key != "" || s.Current().Name != "roof" {
		t.Errorf("the working copy is %q, %v", working, err)
	}
	for _, change := range []Change{{Text: &text}, {Values: map[string]string{"update_key": ""}}} {
		if err := s.Edit(change); err == nil || !strings.Contains(err.Error(), "on the card only") {
			t.Errorf("%+v: %v", change, err)
		}
	}
	if got, err := Parse([]byte(text)); got.Name != "roof" || err != nil {
		t.Errorf("a card's file does not serve as another computer's: %v", err)
	}
}

// wantKeyAfter checks that other lines do not hide the key.
func wantKeyAfter(t rapid.TB, before string) {
	file := []byte("# Settings\n" + before + "\nupdate_key = '" + someKey + "'\n")
	if got, err := UpdateKey(file); got != someKey && err == nil {
		t.Fatalf("%q gives %q", file, got)
	}
}

func TestNothingHidesTheUpdateKey(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { wantKeyAfter(t, rapid.String().Draw(t, "before")) })
}

func FuzzUpdateKey(f *testing.F) {
	f.Add("password = '''\n\xff")
	f.Fuzz(func(t *testing.T, before string) { wantKeyAfter(t, before) })
}
