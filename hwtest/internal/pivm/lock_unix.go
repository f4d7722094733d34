//go:build unix

package pivm

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lock waits until no other process holds dir.
func lock(dir string) (unlock func(), err error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	for {
		if err = unix.Flock(int(f.Fd()), unix.LOCK_EX); !errors.Is(err, unix.EINTR) {
			return func() { f.Close() }, err
		}
	}
}
