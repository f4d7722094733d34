//go:build hwtest

package monitor

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

// behindNginx runs a site and an operator through the manual's own configuration.
func behindNginx(t *testing.T, aerial string) {
	h, dir, port := startHub(t, aerial), t.TempDir(), rig.FreePorts(t, 1)
	manual, err := os.ReadFile(filepath.Join(captest.Root(t), "docs/hub.md"))
	must(t, err)
	server := strings.NewReplacer("listen 443", fmt.Sprint("listen 127.0.0.1:", port), "http://127.0.0.1:8090", h.url, "/etc/ssl/", dir+"/").
		Replace(regexp.MustCompile(`(?s)    server \{\n.*?\n    \}\n`).FindString(string(manual)))
	certificate := filepath.Join(dir, "hub.pem")
	rig.Output(t, rig.Need(t, "openssl", "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=hub", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", filepath.Join(dir, "hub.key"), "-out", certificate)
	must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte("daemon off; master_process off; pid pid; events {}\nhttp { access_log off;\n"+
		"client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;\n"+server+"}"), 0o600))
	rig.Start(t, rig.Need(t, "nginx", "nginx-light"), "-p", dir, "-c", "nginx.conf", "-e", "stderr")

	text, err := os.ReadFile(certificate)
	must(t, err)
	block, _ := pem.Decode(text)
	parsed, err := x509.ParseCertificate(block.Bytes)
	must(t, err)
	key, front, password := sha256.Sum256(parsed.RawSubjectPublicKeyInfo), fmt.Sprint("https://127.0.0.1:", port), h.addSite("A")
	rig.StartBox(t, rig.BoxOptions{Sources: []string{captest.Path(t, "captures/dvb/cz-radio.ts")},
		Settings: siteSettings(front, "A", password) + fmt.Sprintf("hub_key = \"sha256//%s\"\n", base64.StdEncoding.EncodeToString(key[:]))})
	h.adopt("A", czechRadio)
	curl := func(args ...string) string {
		out, _ := exec.CommandContext(t.Context(), rig.Need(t, "curl", "curl"), append([]string{"-s", "--cacert", certificate}, args...)...).Output() // a stream is cut short
		return string(out)
	}

	live := h.schedule("A", czechRadio, 0, 600, `,"mode":"both"`)
	rig.Eventually(t, "live sound", func() error {
		if sound := curl("-f", "-m", "4", "-u", "admin:"+h.password, fmt.Sprint(front, "/live/", live.Number, "/audio")); len(sound) < 2000 {
			return fmt.Errorf("%d bytes", len(sound))
		}
		return nil
	})
	call[job](h, "DELETE", fmt.Sprint("/api/jobs/", live.Number), "")
	rig.Eventually(t, "the recording", func() error {
		_, err := h.fetch("GET", fmt.Sprint("/api/recordings/", live.Number), "")
		return err
	})

	big, number := filepath.Join(dir, "big"), fmt.Sprint(h.schedule("A", czechRadio, 24*lead, 1, "").Number)
	must(t, os.WriteFile(big, make([]byte, 5<<20), 0o600))
	tus := []string{"-w", "%{http_code}", "-u", "A:" + password, "-H", "Tus-Resumable: 1.0.0"}
	must(t, contains(curl(append(tus, "-X", "POST", "-H", fmt.Sprint("Upload-Length: ", 5<<20),
		"-H", "Upload-Metadata: filename YS50cw==,job "+base64.StdEncoding.EncodeToString([]byte(number)), front+"/uploads/")...), "201"))
	must(t, contains(curl(append(tus, "-X", "PATCH", "-H", "Upload-Offset: 0", "-H", "Content-Type: application/offset+octet-stream",
		"--data-binary", "@"+big, front+"/uploads/"+number)...), "204"))
	must(t, contains(curl("-i", "-H", "Origin: "+front, "-d", fmt.Sprintf(`{"password":%q}`, h.password), front+"/api/session"), "; Secure"))
}
