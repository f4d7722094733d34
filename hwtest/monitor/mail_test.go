//go:build hwtest

package monitor

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// TestMailServers sends through aiosmtpd, set up as real servers are.
func TestMailServers(t *testing.T) {
	aerial, dir := rig.Aerial(t), t.TempDir()
	certificate := func(name string) string {
		file := filepath.Join(dir, name)
		rig.Output(t, rig.Need(t, "openssl", "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
			"-subj", "/CN="+name, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", file+".key", "-out", file)
		return file
	}
	trusted, unknown := certificate("trusted"), certificate("unknown")
	t.Setenv("SSL_CERT_FILE", trusted)
	for _, c := range []struct {
		name, url, tls, certificate, auth string
		want                              string // from the server, or else
		hubSays                           string
	}{
		{name: "Bare", url: "127.0.0.1", want: "tls=False auth=None"},
		{name: "Plain", url: "smtp://ann:p%40ss@127.0.0.1", auth: "PLAIN", want: "tls=False auth=PLAIN"},
		{name: "LoginOnly", url: "smtp://ann:p%40ss@127.0.0.1", auth: "LOGIN", want: "tls=False auth=LOGIN"},
		{name: "STARTTLS", url: "smtp://ann:p%40ss@localhost", tls: "starttls", certificate: unknown, auth: "LOGIN", want: "tls=True auth=LOGIN"},
		{name: "BrokenSTARTTLS", url: "smtp://127.0.0.1", tls: "broken", want: "tls=False auth=None"},
		{name: "SMTPS", url: "smtps://ann:p%40ss@127.0.0.1", tls: "implicit", certificate: trusted, auth: "PLAIN", want: "tls=True auth=PLAIN"},
		{name: "UnknownCertificate", url: "smtps://127.0.0.1", tls: "implicit", certificate: unknown, hubSays: "unknown authority"},
		{name: "WrongPassword", url: "smtp://ann:wrong@127.0.0.1", auth: "LOGIN", hubSays: "535"},
	} {
		t.Run(c.name, func(t *testing.T) {
			says := func(p *rig.Process, text string) {
				t.Helper()
				rig.Eventually(t, text, func() error {
					if !strings.Contains(p.Log(), text) {
						return fmt.Errorf("so far: %s", p.Log())
					}
					return nil
				})
			}
			port := strconv.Itoa(rig.FreePorts(t, 1))
			server := rig.Start(t, python, "-u", "-X", "utf8", "testdata/smtpd.py", port, c.tls, c.certificate, c.auth)
			says(server, "ready")
			h := startHub(t, aerial, "--smtp", c.url+":"+port, "--mail-from", "Přijímač <hub@example.org>")
			// Long enough to fold, and with what could end a header's word or the message.
			station := strings.Repeat("Český ", 15) + "?= ."
			password := h.addSite("A")
			h.addStation("A", station, 0, "NET")
			h.schedule("A", station, time.Hour, 5, `,"notify":"desk@example.org"`)
			rig.Output(t, rig.Need(t, "curl", "curl"), "-sf", "-u", "A:"+password, "-d", "HOST=A", "-d", "REQUEST=queue_update", "-d", "DATA=1:ERROR no signal", h.url)
			if c.hubSays != "" {
				says(h.Process, c.hubSays)
				if status := call[map[string]any](h, "GET", "/api/status", ""); status["unsent_mail"] != 1.0 {
					t.Errorf("the message is not kept: %v", status)
				}
				return
			}
			says(server, c.want+" from=Přijímač <hub@example.org> to=desk@example.org subject=Job 1 failed: "+station+" at A [missed] no signal\n")
			says(server, "Station:   "+station)
		})
	}
}
