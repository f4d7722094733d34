package update

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"aead.dev/minisign"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/protocols/textfile"
)

// keyFile holds the key of a box whose aerial.toml names none. Lock writes it,
// and leaves aerial.toml as the first release can read it.
const keyFile = "update-key.pub"

const noKeyWarning = "This box has no update key, so whoever has its password can install any system. " +
	`Give it yours with "make update HOST=… ARGS=-lock".`

// Refusals of Lock.
var (
	ErrLocked = errors.New("the box has an update key, which only its card can change: edit update_key in aerial.toml there")
	ErrBadKey = errors.New("that is not a minisign public key; give the 56 characters that begin with RW")
)

// ReadKey returns the owner's public key from the boot partition, which no
// route can change, or nil if there is none. After an error, allow no update.
func ReadKey(c *card.Card) (key *minisign.PublicKey, err error) {
	err = c.MountBoot(false, func(dir string) (err error) {
		key, err = keyIn(dir)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the update key on the card cannot be read (%w); put it right there", err)
	}
	return key, nil
}

func keyIn(dir string) (*minisign.PublicKey, error) {
	file, err := card.ReadSettings(dir)
	if err != nil {
		return nil, err
	}
	text, err := settings.UpdateKey(file)
	if err != nil {
		return nil, err
	}
	if text != "" {
		return parseKey([]byte(text))
	}
	if file, err = card.ReadFile(dir, keyFile); err != nil || file == nil {
		return nil, err
	}
	return parseKey(file)
}

// parseKey reads a public key, alone or as minisign's .pub file.
func parseKey(file []byte) (*minisign.PublicKey, error) {
	text, _ := textfile.Decode(file) // only its comment may be in a code page
	var key minisign.PublicKey
	if key.UnmarshalText(bytes.TrimSpace(text)) != nil {
		return nil, ErrBadKey
	}
	return &key, nil
}

// loadKey is ReadKey, with the outcome shown in the Status.
func (u *Updater) loadKey() (*minisign.PublicKey, error) {
	key, err := ReadKey(u.opts.Card)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.status.Key, u.status.KeyProblem, u.status.Warning = "", "", ""
	switch {
	case err != nil:
		u.status.KeyProblem = "No update can be installed: " + err.Error() + "."
	case key == nil:
		u.status.Warning = noKeyWarning
	default:
		u.status.Key = key.String()
	}
	return key, err
}

// Lock gives a key to a box that has none, which needs no visit. It cannot be
// undone, or done again, but on the card.
func (u *Updater) Lock(publicKey string) error {
	key, err := parseKey([]byte(publicKey))
	if err != nil {
		return err
	}
	if !u.writing.TryLock() {
		return ErrBusy
	}
	defer u.writing.Unlock()
	if u.Status().State.busy() {
		return ErrBusy
	}
	switch old, err := u.loadKey(); {
	case err != nil, old != nil && !old.Equal(*key):
		return ErrLocked
	case old != nil:
		return nil
	}
	text, err := key.MarshalText()
	if err != nil {
		return err
	}
	err = u.changeBoot(u.opts.Card.Root, func(dir string) error {
		return os.WriteFile(filepath.Join(dir, keyFile), append(text, '\n'), 0o600)
	})
	if err == nil {
		err = u.bringHome()
	}
	if _, unread := u.loadKey(); err != nil || unread != nil {
		return fmt.Errorf("writing the key to the card: %w", errors.Join(err, unread))
	}
	u.opts.Log.Info("updates must now be signed", "key", key.String())
	return nil
}

// verify checks a signature in minisign's format.
func verify(key *minisign.PublicKey, message, signature []byte) error {
	var s minisign.Signature
	switch {
	case s.UnmarshalText(signature) != nil:
		return damaged(signatureName, errors.New("it is not a minisign signature"))
	case s.KeyID != key.ID():
		return fmt.Errorf("the update is signed with key %016X, and this box takes only key %016X; build it where that key is", s.KeyID, key.ID())
	case !minisign.Verify(*key, message, signature):
		return errors.New("the update's signature does not fit it, so it was changed after signing; build it again")
	}
	return nil
}
