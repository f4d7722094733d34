//go:build hwtest && linux

package tuners

import (
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// The guest is the one machine whose system clock a test may set.
func TestAStepOfTheSystemClockChangesNothing(t *testing.T) {
	g := boot(t, linuxvm.Options{Programs: []string{rig.Aerial(t)}})
	g.Run(t, "date -s '2031-05-05 12:00:00'")
	g.run(t, "--source demo:")
	g.awaitSTAR(t, "time", "[2031, 5, 5, 12, ")
	g.Run(t, "date -s '2040-01-01 00:00:00' && sleep 5")
	g.awaitSTAR(t, "time", "[2031, 5, 5, 12, ")
	g.awaitPage(t, "/api/status", `"system_offset_s":-2732`) // eight years and eight months
	g.awaitPage(t, "/api/status", `"state":"locked"`)
	if year := strings.TrimSpace(g.Run(t, "date +%Y")); year != "2040" {
		t.Errorf("the system clock was set to %s, on a machine that is not the image", year)
	}
}
