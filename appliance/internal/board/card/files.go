package card

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// MaxFile is the size in bytes of the largest file that ReadFile reads.
const MaxFile = 1 << 20

// ReadSettings returns the aerial.toml of a mounted boot partition, or nil if
// there is none. Notepad and TextEdit may save an edit as aerial.toml.txt and
// leave the original beside it, so that name comes first.
func ReadSettings(dir string) ([]byte, error) {
	if text, err := ReadFile(dir, "aerial.toml.txt"); text != nil || err != nil {
		return text, err
	}
	return ReadFile(dir, "aerial.toml")
}

// ReadFile returns a small file of a mounted boot partition, or nil if there is
// none. FAT ignores letter case.
func ReadFile(dir, name string) ([]byte, error) {
	info, err := os.Stat(filepath.Join(dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil && info.Size() > MaxFile {
		return nil, fmt.Errorf("%s is %d bytes and the limit is %d; put the right file there", name, info.Size(), MaxFile)
	}
	return os.ReadFile(filepath.Join(dir, name))
}
