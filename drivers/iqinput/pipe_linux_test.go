package iqinput_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/aerialbox/aerial/drivers/iqinput"
)

func pipe(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPipes(t *testing.T) {
	z := station(30_000, 0.01, 1.5, 0)
	wav := riff(chunk("fmt ", waveFormat(1, 2, 16)), []byte("data\x00\x00\x00\x00"), store("cs16", z))
	for name, data := range map[string][]byte{"a.cf32": store("cf32", z), "a.wav": wav, "stdin": wav} {
		path, written := pipe(t, name), make(chan error)
		go func() { written <- os.WriteFile(path, data, 0o600) }()
		expectSignal(t, path, z)
		if err := <-written; err != nil {
			t.Error(err)
		}
	}
}

func TestOpeningASilentPipeEndsWithItsContext(t *testing.T) {
	path := pipe(t, "a.cs16")
	r, err := iqinput.Describe(path)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer cancel()
		if w, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			t.Cleanup(func() { w.Close() })
		}
	}()
	if _, err := r.Open(ctx, false); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
