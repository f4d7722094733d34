// Package store keeps small files so that a power cut leaves either the old
// content or the new, and gives each JSON file a format version.
package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// ErrNewer means that a later release wrote the file. It is left as it is.
var ErrNewer = errors.New("written by a newer Aerial; update this one")

// File is a JSON file holding one T, as {"version": N, "data": T}.
type File[T any] struct {
	Path    string
	Version int
}

type envelope[T any] struct {
	Version int `json:"version"`
	Data    T   `json:"data"`
}

// Load returns the stored value; for a missing file, the zero T.
func (f File[T]) Load() (T, error) {
	var value T
	raw, err := f.read()
	if err != nil || raw == nil {
		return value, err
	}
	if err := json.Unmarshal(raw, &value); err != nil {
		return value, fmt.Errorf("%s is damaged: %w", f.Path, err)
	}
	return value, nil
}

func (f File[T]) read() (json.RawMessage, error) {
	text, err := os.ReadFile(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var e envelope[json.RawMessage]
	if err := json.Unmarshal(text, &e); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", f.Path, err)
	}
	if e.Version > f.Version {
		return nil, fmt.Errorf("%s has format version %d: %w", f.Path, e.Version, ErrNewer)
	}
	return e.Data, nil
}

// Save stores value durably. It refuses to replace a newer format, and keeps a
// damaged file beside the new one with ".damaged" added to its name.
func (f File[T]) Save(value T) error {
	if _, err := f.read(); errors.Is(err, ErrNewer) {
		return err
	} else if err != nil {
		if err := os.Rename(f.Path, f.Path+".damaged"); err != nil {
			return err
		}
	}
	text, err := json.Marshal(envelope[T]{Version: f.Version, Data: value})
	if err != nil {
		return err
	}
	return WriteFile(f.Path, append(text, '\n'))
}

// WriteFile replaces path with data, readable by the owner alone, and returns
// once both are on the medium. It makes the folder if need be.
func WriteFile(path string, data []byte) error {
	dir := filepath.Dir(path)
	if err := MakeDir(dir); err != nil {
		return err
	}
	tmp, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	_, err = tmp.Write(data)
	if err = errors.Join(err, tmp.Sync(), tmp.Close()); err == nil {
		err = os.Rename(tmp.Name(), path)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("writing %s: %w", path, err), os.Remove(tmp.Name()))
	}
	return SyncDir(dir)
}

// MakeDir makes a folder and its parents, durably.
func MakeDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	if err := MakeDir(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return SyncDir(filepath.Dir(dir))
}

// SyncDir makes the creation, renaming or removal of a folder's files durable.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // folders cannot be flushed there
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
