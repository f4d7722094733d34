// Package ownerkey keeps the key that signs updates, in minisign's files.
package ownerkey

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"aead.dev/minisign"
)

// Key is the owner's secret key.
type Key struct {
	// Path is its file.
	Path   string
	secret minisign.PrivateKey
}

// DefaultPath is where the key is unless a flag says otherwise. That is outside
// the checkout, so that it is neither committed nor cleaned away. It is empty
// for a user without a home.
func DefaultPath() string {
	var path string
	if dir, err := os.UserConfigDir(); err == nil {
		path = filepath.Join(dir, "aerial", "update.key")
	}
	return cmp.Or(os.Getenv("AERIAL_UPDATE_KEY"), path)
}

// Load reads the key at path. If there is none, the error is fs.ErrNotExist.
func Load(path string) (*Key, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the update key: %w", err)
	}
	if minisign.IsEncrypted(text) {
		return nil, fmt.Errorf(`the update key %s has a password; give a copy from which "minisign -C -W -s COPY" has removed it`, path)
	}
	key := &Key{Path: path}
	if key.secret.UnmarshalText(text) != nil {
		return nil, fmt.Errorf("%s is not a minisign secret key; restore it from your backup", path)
	}
	// A file without a password has no checksum, and a damaged key would lock boxes for good.
	if !minisign.Verify(key.public(), nil, key.Sign(nil)) {
		return nil, fmt.Errorf("the update key %s is damaged; restore it from your backup", path)
	}
	return key, nil
}

// LoadOrMake is Load, but makes the key, and its .pub file, if there never was one.
func LoadOrMake(path string) (key *Key, made bool, err error) {
	if path == "" {
		return nil, false, errors.New("there is no home folder for the update key; name its file in AERIAL_UPDATE_KEY")
	}
	if key, err = Load(path); !errors.Is(err, fs.ErrNotExist) {
		return key, false, err
	}
	publicPath := strings.TrimSuffix(path, ".key") + ".pub"
	if _, err := os.Stat(publicPath); err == nil {
		return nil, false, fmt.Errorf("the update key %s is gone; restore it from your backup, or remove %s to have a new one, which your boxes will not know", path, publicPath)
	}
	public, secret, err := minisign.GenerateKey(rand.Reader)
	if err != nil {
		return nil, false, err
	}
	secretText, _ := secret.MarshalText() // neither can fail
	publicText, _ := public.MarshalText()
	// The library's comment calls it encrypted.
	_, secretText, _ = bytes.Cut(secretText, []byte("\n"))
	err = writeNew(path, fmt.Appendf(nil, "untrusted comment: Aerial's secret update key, without a password\n%s\n", secretText))
	if err == nil {
		err = writeNew(publicPath, append(publicText, '\n'))
	}
	if err != nil {
		return nil, false, fmt.Errorf("making the update key: %w", err)
	}
	return &Key{path, secret}, true, nil
}

// writeNew never replaces a file, such as the key of a build that runs beside this one.
func writeNew(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Sync(), f.Close())
}

// For returns the key with which to sign for a box whose public key is boxKey.
// If the box has none and path has none, that is nil.
func For(boxKey, path string) (*Key, error) {
	const remedy = "name the right one with ARGS='-key FILE' or, if it is lost, put a new update_key in aerial.toml on the box's card"
	key, err := Load(path)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && boxKey == "":
		return nil, nil
	case missing:
		return nil, fmt.Errorf("the box takes only updates signed by %s, and there is no key at %s; %s", boxKey, path, remedy)
	case err == nil && boxKey != "" && boxKey != key.Public():
		return nil, fmt.Errorf("the key at %s is not the box's: it is %s, and the box has %s; %s", path, key.Public(), boxKey, remedy)
	}
	return key, err
}

func (k *Key) public() minisign.PublicKey { return k.secret.Public().(minisign.PublicKey) }

// Public is the public half, as a card's update_key has it.
func (k *Key) Public() string { return k.public().String() }

// Sign returns the content of a .minisig file, in the prehashed form that
// minisign itself writes.
func (k *Key) Sign(message []byte) []byte {
	r := minisign.NewReader(bytes.NewReader(message))
	_, _ = io.Copy(io.Discard, r) // from memory
	return r.Sign(k.secret)
}
