//go:build !linux

package card

import (
	"errors"
	"os"
)

var errNotLinux = errors.New("the boot card is reached through Linux")

// Find returns the medium that holds the running root file system.
func Find() (*Card, error) { return nil, errNotLinux }

// GrowPerm makes the last partition and its file system fill the card.
func (*Card) GrowPerm(string) error { return errNotLinux }

// Abandon makes the file system at dir write nothing more.
func Abandon(string) error { return errNotLinux }

func forget(*os.File, Extent) {}
