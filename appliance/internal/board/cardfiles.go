package board

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

// CardSettings returns the aerial.toml of the boot partition, or nil if there is
// none. Call it before the box serves: a failure becomes one of the Warnings.
func (b *Board) CardSettings() ([]byte, error) {
	text, err := b.readCard(card.ReadSettings)
	b.note("The card's settings were not read", err)
	return text, err
}

// FirstPassword returns the password that the image was built with, for when
// the settings give none. It is empty off the image.
func (b *Board) FirstPassword() string {
	if !b.onImage {
		return ""
	}
	text, err := b.cardFile("first-password.txt")
	if err != nil {
		b.log.Warn("the image's first password cannot be read", "error", err)
	}
	if text == nil {
		return b.read("etc/gokr-pw.txt") // where gok puts it
	}
	return strings.TrimSpace(string(text))
}

// cardFile returns a small file of the boot partition, or nil.
func (b *Board) cardFile(name string) ([]byte, error) {
	return b.readCard(func(dir string) ([]byte, error) { return card.ReadFile(dir, name) })
}

// readCard calls read on the boot partition, if there is one.
func (b *Board) readCard(read func(dir string) ([]byte, error)) (content []byte, err error) {
	if b.card == nil {
		return nil, nil
	}
	err = b.card.MountBoot(false, func(dir string) (err error) {
		content, err = read(dir)
		return err
	})
	return content, err
}

// importFiles copies what is new in the boot partition's folder "files" to the
// folder of that name among the data. That is how a capture or a certificate
// gets there from a computer that cannot write ext4. The partition's size is
// the limit.
func (b *Board) importFiles() error {
	return b.card.MountBoot(false, func(dir string) error {
		entries, err := os.ReadDir(filepath.Join(dir, "files"))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		for _, e := range entries {
			if e.IsDir() || strings.HasPrefix(e.Name(), ".") { // macOS adds such files
				continue
			}
			target := filepath.Join(b.dataDir, "files", e.Name())
			content, readErr := os.ReadFile(filepath.Join(dir, "files", e.Name()))
			if old, missing := os.ReadFile(target); readErr == nil && (missing != nil || !bytes.Equal(old, content)) {
				err = errors.Join(err, store.WriteFile(target, content))
			}
			err = errors.Join(err, readErr)
		}
		return err
	})
}
