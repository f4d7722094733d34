package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const busConfig = `<busconfig>
  <listen>unix:path=%s</listen>
  <policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>`

// Avahi is an avahi-daemon inside a namespace, on a message bus of its own.
type Avahi struct {
	t   testing.TB
	bus string // the environment variable that names it
}

// StartAvahi runs one that calls its machine hostName.
func (n Namespace) StartAvahi(t testing.TB, hostName string) Avahi {
	dir := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	socket := filepath.Join(dir, "bus")
	a := Avahi{t, "DBUS_SYSTEM_BUS_ADDRESS=unix:path=" + socket}
	n.Start(t, Need(t, "dbus-daemon", "dbus-daemon"), "--nofork", "--config-file", write("bus.conf", fmt.Sprintf(busConfig, socket)))
	Eventually(t, "the bus", func() error {
		_, err := os.Stat(socket)
		return err
	})
	// Its process-id file has a fixed place, so it gets a /run of its own.
	n.Start(t, "unshare", "--mount", "sh", "-c", `mount -t tmpfs none /run && exec env "$@"`, "sh", a.bus,
		Need(t, "avahi-daemon", "avahi-daemon"), "--no-drop-root", "--no-chroot", "--no-rlimits",
		"--file", write("avahi.conf", "[server]\nhost-name="+hostName+"\n[wide-area]\nenable-wide-area=no\n"))
	return a
}

// Await runs one of avahi's tools until its output satisfies check.
func (a Avahi) Await(check func(string) bool, tool string, args ...string) (out string) {
	a.t.Helper()
	Eventually(a.t, fmt.Sprint(tool, args), func() error {
		cmd := exec.CommandContext(a.t.Context(), Need(a.t, tool, "avahi-utils"), args...)
		cmd.Env = append(os.Environ(), a.bus)
		text, err := cmd.CombinedOutput()
		if out = string(text); err != nil || !check(out) {
			return fmt.Errorf("it printed %q (%v)", out, err) //nolint:errorlint // err may be nil
		}
		return nil
	})
	return out
}
