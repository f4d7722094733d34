//go:build hwtest

package dashboard

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func has(want string) func(string) bool {
	return func(out string) bool { return strings.Contains(out, want) }
}

func TestAvahiFindsTheBox(t *testing.T) {
	t.Parallel()
	inside, laptop := rig.NewNamespace(t), rig.NewNamespace(t)
	inside.Link(t, laptop, "eth0", "192.0.2.1/24", "192.0.2.2/24")
	a := laptop.StartAvahi(t, "laptop")
	data := t.TempDir()
	write(t, data, "aerial.toml", passwordLine())
	box := inside.Start(t, rig.Aerial(t), "run", "--data", data)

	a.Await(has("aerial.local\t192.0.2.1"), "avahi-resolve", "-4", "--name", "aerial.local")
	a.Await(has("aerial.local\tfe80::"), "avahi-resolve", "-6", "--name", "aerial.local")
	for service, port := range map[string]int{"_http": 8082, "_star": 8082, "_star-time": 8083, "_star-echo": 8084, "_star-repeat": 8085, "_star-command": 8086} {
		a.Await(has(fmt.Sprintf(";aerial.local;192.0.2.1;%d;", port)), "avahi-browse", "--resolve", "--parsable", "--terminate", service+"._tcp")
	}

	inside.IP(t, "address", "del", "192.0.2.1/24", "dev", "eth0")
	inside.IP(t, "address", "add", "192.0.2.9/24", "dev", "eth0")
	a.Await(has("192.0.2.9"), "avahi-resolve", "-4", "--name", "aerial.local")

	// The name that avahi's own machine has is left to it.
	write(t, data, "aerial.toml", passwordLine()+"name = 'Laptop'")
	a.Await(has("192.0.2.9"), "avahi-resolve", "-4", "--name", "laptop-2.local")
	a.Await(has("192.0.2.2"), "avahi-resolve", "-4", "--name", "laptop.local")
	a.Await(has("Laptop"), "avahi-browse", "--parsable", "--terminate", "_star._tcp")

	box.Stop()
	a.Await(func(out string) bool { return out == "" }, "avahi-browse", "--parsable", "--terminate", "_star._tcp")
}

func TestNoMDNSOnLoopback(t *testing.T) {
	t.Parallel()
	inside := rig.NewNamespace(t)
	inside.Link(t, rig.NewNamespace(t), "eth0", "192.0.2.1/24", "192.0.2.2/24")
	inside.Start(t, rig.Aerial(t), "demo", "--data", t.TempDir())
	rig.Eventually(t, "the demo to lock", func() error {
		args := inside.Command(rig.Need(t, "curl", "curl"), "-sS", "--noproxy", "*", "http://127.0.0.1:8082/api/status")
		if out, _ := exec.CommandContext(t.Context(), args[0], args[1:]...).CombinedOutput(); !strings.Contains(string(out), `"healthy":true`) {
			return fmt.Errorf("its status is %s", out)
		}
		return nil
	})
	for line := range strings.Lines(inside.Output(t, "ss", "--no-header", "--listening", "--numeric", "--tcp", "--udp")) {
		if !strings.Contains(line, "127.0.0.1:") {
			t.Errorf("the demo listens beyond loopback: %s", line)
		}
	}
}
