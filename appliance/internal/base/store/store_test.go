package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestNewerFormatIsNeitherReadNorReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a", "b", "f.json")
	old, newer := File[string]{path, 1}, File[string]{path, 2}
	if got, err := old.Load(); got != "" || err != nil {
		t.Fatalf("missing file: %q, %v", got, err)
	}
	if err := newer.Save("kept"); err != nil {
		t.Fatal(err)
	}
	if _, err := old.Load(); !errors.Is(err, ErrNewer) {
		t.Errorf("Load: %v", err)
	}
	if err := old.Save("lost"); !errors.Is(err, ErrNewer) {
		t.Errorf("Save: %v", err)
	}
	if got, err := newer.Load(); got != "kept" || err != nil {
		t.Errorf("afterwards: %q, %v", got, err)
	}
}

func TestDamagedFileIsSetAside(t *testing.T) {
	f := File[int]{filepath.Join(t.TempDir(), "f.json"), 1}
	if err := WriteFile(f.Path, []byte(`{"vers`)); err != nil {
		t.Fatal(err)
	}
	if _, err := f.Load(); err == nil {
		t.Error("a damaged file loaded")
	}
	if err := f.Save(7); err != nil {
		t.Fatal(err)
	}
	if kept, _ := os.ReadFile(f.Path + ".damaged"); string(kept) != `{"vers` {
		t.Errorf("set aside %q", kept)
	}
	if got, err := f.Load(); got != 7 || err != nil {
		t.Errorf("afterwards: %d, %v", got, err)
	}
}
