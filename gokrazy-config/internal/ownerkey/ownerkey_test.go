package ownerkey

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func newKey(t *testing.T) *Key {
	t.Helper()
	key, made, err := LoadOrMake(filepath.Join(t.TempDir(), "aerial", "update.key"))
	if !made || err != nil {
		t.Fatalf("made %v, %v", made, err)
	}
	return key
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func TestKeyIsMadeOnce(t *testing.T) {
	key := newKey(t)
	if again, made, err := LoadOrMake(key.Path); err != nil || made || again.Public() != key.Public() {
		t.Errorf("the second time: made %v, %v", made, err)
	}
	if info, err := os.Stat(key.Path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the key's file: %v, %v", info, err)
	}
	if err := os.Remove(key.Path); err != nil {
		t.Fatal(err)
	}
	_, _, err := LoadOrMake(key.Path)
	wantError(t, err, "is gone")
}

func TestDamagedKeyIsNeitherUsedNorReplaced(t *testing.T) {
	key := newKey(t)
	text, err := os.ReadFile(key.Path)
	if err != nil {
		t.Fatal(err)
	}
	changed, at := bytes.Clone(text), bytes.IndexByte(text, '\n')+100 // in the seed
	if changed[at] = 'A'; text[at] == 'A' {
		changed[at] = 'B'
	}
	for words, content := range map[string][]byte{"is damaged": changed, "not a minisign secret key": text[:at]} {
		if err := os.WriteFile(key.Path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		_, _, err := LoadOrMake(key.Path)
		wantError(t, err, words)
	}
}

func TestKeyForABox(t *testing.T) {
	key, other, none := newKey(t), newKey(t), filepath.Join(t.TempDir(), "none")
	for _, boxKey := range []string{key.Public(), ""} {
		if got, err := For(boxKey, key.Path); err != nil || got.Public() != key.Public() {
			t.Errorf("for a box with %q: %v", boxKey, err)
		}
	}
	if got, err := For("", none); got != nil || err != nil {
		t.Errorf("with no key anywhere: %v, %v", got, err)
	}
	_, err := For(key.Public(), none)
	wantError(t, err, "there is no key at "+none)
	_, err = For(key.Public(), other.Path)
	wantError(t, err, "is not the box's")
}
