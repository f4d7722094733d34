//go:build hwtest

// Package dashboard tests the dashboard, its access rules and mDNS from outside,
// with Chromium, curl, promtool and avahi.
package dashboard

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	password = "test-password"
	// Markup that would set a flag if a page ever took it for more than text.
	scriptName = "<script>window.ran = true</script>"
	imageName  = `"><img src=x onerror="window.ran = true">`
)

func passwordLine() string { return fmt.Sprintf("password = %q\n", password) }

// markupBroadcast serves a live multiplex in which every name is markup.
func markupBroadcast(t *testing.T) (url string) {
	m := demo.Default()
	m.Name = imageName
	m.Services[0].Name = imageName
	m.Services[0].Schedule = demo.Rota(time.Hour, 0, demo.Programme{Name: scriptName, Description: imageName})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(w, demo.Live(r.Context(), m)) // until the box hangs up
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func awaitText(t *testing.T, url, want string) (body string) {
	t.Helper()
	rig.Eventually(t, url+" to show "+want, func() (err error) {
		if body, err = rig.Get(url); err == nil && !strings.Contains(body, want) {
			return fmt.Errorf("it shows %s", body)
		}
		return err
	})
	return body
}

// curl returns the answer's body followed by its status.
func curl(t *testing.T, args ...string) string {
	t.Helper()
	return rig.Output(t, rig.Need(t, "curl", "curl"), append([]string{"-sS", "--noproxy", "*", "-w", "%{http_code}"}, args...)...)
}

func expect(t *testing.T, what, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("%s: want %q in %.2000s", what, want, got)
		}
	}
}

func expectStatus(t *testing.T, status string, args ...string) string {
	t.Helper()
	got := curl(t, args...)
	if !strings.HasSuffix(got, status) {
		t.Errorf("curl %v: want %s, got %.500s", args, status, got)
	}
	return got
}
