//go:build hwtest && linux

package tuners

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/dvb"
	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// What vidtv broadcasts. It sends no time.
const (
	vidtvChannel   = "Beethoven"
	vidtvProgramme = "Ludwig van Beethoven: Für Elise"
)

// run starts the appliance in the guest.
func (g *guest) run(t *testing.T, arguments string) (stop func()) {
	t.Helper()
	_, stop = g.Start(t, "aerial run "+arguments)
	g.awaitPort(t, basePort+4)
	return stop
}

// awaitPage waits until one of the appliance's pages contains text.
func (g *guest) awaitPage(t *testing.T, path, text string) {
	t.Helper()
	rig.Eventually(t, text+" in "+path, func() error {
		if page := g.Try(t, fmt.Sprintf("wget -qO- 'http://127.0.0.1:%d%s'", basePort, path)); !strings.Contains(page.Stdout, text) {
			return fmt.Errorf("got %s%s", page.Stdout, page.Stderr)
		}
		return nil
	})
}

func (g *guest) awaitCondition(t *testing.T, condition string) {
	t.Helper()
	g.awaitPage(t, "/api/status", `"condition":"`+condition+`"`)
}

// awaitSTAR waits until the programme port, read with a plain socket, answers
// a command with text.
func (g *guest) awaitSTAR(t *testing.T, command, text string) {
	t.Helper()
	rig.Eventually(t, "STAR to answer "+command, func() error {
		conn, err := net.Dial("tcp", g.Address(basePort+4))
		if err != nil {
			return err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(20 * time.Second))
		fmt.Fprintf(conn, "%s\r\n", command)
		reply, _ := bufio.NewReader(conn).ReadString('\n')
		if !strings.HasPrefix(reply, "OK ") || !strings.Contains(strings.ReplaceAll(reply, `\u00fc`, "ü"), text) {
			return fmt.Errorf("got %q, want %q in it", reply, text)
		}
		return nil
	})
}

func decode[T any](t *testing.T, text string) T {
	t.Helper()
	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func TestBoxOnANamedMultiplex(t *testing.T) {
	g := boot(t, linuxvm.Options{Programs: []string{rig.Aerial(t)}})
	if result := g.Try(t, "aerial probe '"+onAir+"'"); result.Status == 0 || !strings.Contains(result.Stderr, "plugged in") {
		t.Errorf("probe without a tuner: %+v", result)
	}
	g.loadVidtv(t)
	report := decode[struct {
		Services map[string]struct {
			Name string
			Now  struct{ Name string }
		}
	}](t, g.Run(t, "aerial probe --json --for 2s '"+onAir+"'"))
	if s := report.Services["2176"]; len(report.Services) != 1 || s.Name != vidtvChannel || s.Now.Name != vidtvProgramme {
		t.Errorf("probe found %+v", report)
	}

	g.run(t, "--source '"+onAir+"'")
	g.awaitSTAR(t, "channels", strings.ToLower(vidtvChannel))
	g.awaitSTAR(t, "channel "+strings.ToLower(vidtvChannel), vidtvProgramme)
	g.awaitCondition(t, "no-time")
	g.awaitPage(t, "/api/status", `"snr_db":3`)
	g.awaitPage(t, "/api/status", `"delivery":{"lock_s":`)
	// The kernel passes a service's sound only once it is asked for.
	g.Run(t, fmt.Sprintf("test $(wget -qO- http://127.0.0.1:%d/stream/beethoven | head -c 200000 | wc -c) = 200000", basePort))
	if result := g.Try(t, "aerial probe '"+onAir+"'"); result.Status == 0 || !strings.Contains(result.Stderr, "in use") {
		t.Errorf("probe while the box has the tuner: %+v", result)
	}

	g.pullVidtv(t)
	g.awaitNoVidtv(t)
	g.awaitCondition(t, "no-tuner")
	g.returnVidtv(t)
	g.awaitCondition(t, "no-time")
}

// TestBoxWithNoSettings goes through whole scans, which are minutes of waiting
// on empty channels.
func TestBoxWithNoSettings(t *testing.T) {
	g := boot(t, linuxvm.Options{Programs: []string{rig.Aerial(t)}, SkipIdle: true})
	programme := func() {
		t.Helper()
		g.awaitCondition(t, "no-time")
		g.awaitPage(t, "/bridge?command=channel&args=beethoven", "Elise")
	}
	stop := g.run(t, "")
	g.awaitCondition(t, "no-tuner")
	g.loadVidtv(t)
	programme()

	g.pullVidtv(t)
	g.awaitNoVidtv(t)
	g.awaitCondition(t, "no-tuner")
	g.returnVidtv(t)
	programme()

	stop()

	result := g.Try(t, "aerial scan --json --data /tmp/other")
	found := decode[struct {
		Multiplexes []struct {
			Tuning   dvb.Tuning
			Services []struct{ Name string }
		}
	}](t, result.Stdout).Multiplexes
	if result.Status != 0 || len(found) != 1 || found[0].Tuning.Frequency != 474e6 || found[0].Services[0].Name != vidtvChannel ||
		!strings.Contains(result.Stderr, "114 of 114") {
		t.Errorf("aerial scan: %+v", result)
	}

	// It remembers a finished scan, and does not scan again.
	g.run(t, "--data /tmp/other")
	programme()
	g.awaitPage(t, "/api/scan", `"state":"idle"`)
}
