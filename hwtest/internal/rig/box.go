package rig

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// BoxOptions describes an `aerial run` on loopback.
type BoxOptions struct {
	Program  string // default: aerial
	Sources  []string
	Settings string // the text of aerial.toml
	DataDir  string // default: a new one
	BasePort int    // default: a free one
}

// Box is a running `aerial run`.
type Box struct {
	*Process
	BoxOptions        // with the defaults filled in: pass them to StartBox to restart
	URL        string // http://127.0.0.1:BASEPORT
	Bridge     string // 127.0.0.1:BASEPORT
}

// StartBox runs the appliance and waits until it serves.
func StartBox(t testing.TB, o BoxOptions) *Box {
	t.Helper()
	o.DataDir = cmp.Or(o.DataDir, t.TempDir())
	if o.BasePort == 0 {
		o.BasePort = FreePorts(t, 6)
	}
	args := []string{"run", "--bind", "127.0.0.1", "--base-port", strconv.Itoa(o.BasePort), "--data", o.DataDir}
	if o.Settings != "" {
		path := filepath.Join(o.DataDir, "aerial.toml")
		if err := os.WriteFile(path, []byte(o.Settings), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, "--config", path)
	}
	for _, source := range o.Sources {
		args = append(args, "--source", source)
	}
	b := &Box{Process: Start(t, cmp.Or(o.Program, Aerial(t)), args...), BoxOptions: o, Bridge: fmt.Sprintf("127.0.0.1:%d", o.BasePort)}
	b.URL = "http://" + b.Bridge
	Eventually(t, "the box to serve", func() error {
		select {
		case <-b.Done():
			t.Fatal("aerial run ended at start-up")
		default:
		}
		_, err := Get(b.URL + "/healthz")
		return err
	})
	return b
}
