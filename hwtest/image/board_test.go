//go:build hwtest

package image

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
)

// storedPins are settings from before the TV HAT's pins were refused.
const storedPins = "[playout]\npins = [\"GPIO9\", \"GPIO17\"]\n[netradio]\nsnooze_pin = \"11\"\n"

// checkHATPins is for a box that started with storedPins.
func checkHATPins(t *testing.T, vm *pivm.VM) {
	t.Helper()
	const reason = " is kept for the TV HAT"
	send := func(method, path, body string, want int, words string) {
		t.Helper()
		if status, answer, err := vm.Do(t.Context(), method, path, strings.NewReader(body)); status != want || !strings.Contains(answer, words) {
			t.Errorf("%s %s: %d %.300s %v; want %d %s", path, body, status, answer, err, want, words)
		}
	}
	wantText(t, "/api/status", vm.Call(t, "GET", "/api/status", ""), "GPIO9"+reason, "GPIO11"+reason)
	wantText(t, "/api/alarm", vm.Call(t, "GET", "/api/alarm", ""), "GPIO11"+reason)
	send("POST", "/api/playout/test", `{"output": "gpio", "data": "9 high"}`, http.StatusConflict, "GPIO9"+reason)
	send("POST", "/api/playout/test", `{"output": "gpio", "data": "17 high"}`, http.StatusOK, "")
	for key, pin := range map[string]int{"playout.pins": 7, "netradio.snooze_pin": 8, "netradio.stop_pin": 10} {
		send("PUT", "/api/settings", fmt.Sprintf(`{"values": {%q: "%d"}}`, key, pin), http.StatusBadRequest, fmt.Sprint("GPIO", pin, reason))
	}
	// The stored pins hold up no other change.
	send("PUT", "/api/settings", `{"values": {"netradio.stop_pin": "12"}}`, http.StatusOK, "GPIO12")
}

func checkSelfTest(t *testing.T, vm *pivm.VM, model pivm.Board) {
	t.Helper()
	var report struct{ Text string }
	// CPU is sampled, so a fast machine may miss the receiver in one run.
	vm.Eventually(t, "the receiver's CPU", func() error {
		must(t, json.Unmarshal([]byte(vm.Call(t, "POST", "/api/selftest", "")), &report))
		if !regexp.MustCompile(`CPU by part .*receiver source1 \d`).MatchString(report.Text) {
			return errors.New(report.Text)
		}
		return nil
	})
	t.Log(report.Text)
	wantText(t, "the self-test", report.Text, "\n"+model.String(), "A TV HAT goes on the pin header", "(USB 08e6:4433) has no driver", "cores were")
	if n := strings.Count(report.Text, "has no driver\n"); n != 1 {
		t.Errorf("%d devices are said to have no driver", n)
	}
}
