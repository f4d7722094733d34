package access

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/protocols/textfile"
)

// NewPassword returns a random password of 80 bits that is easy to copy by eye.
func NewPassword() string {
	text := strings.ToLower(rand.Text())
	return strings.Join([]string{text[0:4], text[4:8], text[8:12], text[12:16]}, "-")
}

// StoredPassword returns the password in a file, first making one if the file
// is missing or empty. If that cannot be written it returns the new password
// together with the error.
func StoredPassword(path string) (string, error) {
	file, err := os.ReadFile(path)
	if err == nil {
		file, err = textfile.Decode(file)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("reading the password in %s: %w", path, err)
	}
	if password := strings.TrimSpace(string(file)); password != "" {
		return password, nil
	}
	password := NewPassword()
	if err := store.WriteFile(path, []byte(password+"\n")); err != nil {
		return password, fmt.Errorf("keeping the new password: %w", err)
	}
	return password, nil
}
