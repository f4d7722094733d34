//go:build !unix

package rtpout

import "syscall"

// shareAddress does nothing here: on Windows, SO_REUSEADDR takes a port away
// from whichever program has it. Each sender needs a source port of its own.
func shareAddress(string, string, syscall.RawConn) error { return nil }
