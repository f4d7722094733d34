package iqinput

import (
	"bytes"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// A scan on a slow machine pauses between hops, while samples of the old
// frequency go on queueing.
func TestTuneSkipsWhatQueuedUpBehindASlowReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate, second = 960_000, 2 * 960_000
		near, far := net.Pipe()
		defer near.Close()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		go func() {
			_, _ = far.Write(bytes.Repeat([]byte("o"), 2*second+second/4))
			_, _ = far.Write(bytes.Repeat([]byte("n"), second/4))
		}()
		c, p := &TCP{conn: near, options: TCPOptions{SampleRate: rate, Timeout: time.Second}}, make([]byte, second/10)
		if _, err := c.Read(t.Context(), p); err != nil {
			t.Fatal(err)
		}
		time.Sleep(2 * time.Second)
		if err := c.Tune(100e6); err != nil {
			t.Fatal(err)
		}
		if _, err := c.Read(t.Context(), p); err != nil || bytes.ContainsRune(p, 'o') {
			t.Errorf("old samples came through, or %v", err)
		}
	})
}
