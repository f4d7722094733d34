//go:build unix

package rtpout

import (
	"errors"
	"syscall"
)

// shareAddress lets several senders have one source port, as controllers that
// give them all 5004 expect.
func shareAddress(_, _ string, conn syscall.RawConn) error {
	var err error
	control := conn.Control(func(fd uintptr) {
		err = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
	})
	return errors.Join(control, err)
}
