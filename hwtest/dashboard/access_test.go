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

func TestWhatIsOpenAndWhatIsGuarded(t *testing.T) {
	deadSource := fmt.Sprintf("http://tv:source-secret@127.0.0.1:%d/live", rig.FreePorts(t, 1))
	box := rig.StartBox(t, rig.BoxOptions{Settings: passwordLine() + fmt.Sprintf("source = [%q, %q, %q]",
		deadSource, strings.TrimPrefix(deadSource, "http://"), "127.0.0.1/live?api-key=source-secret")})
	awaitText(t, box.URL+"/api/status", "open tv:********@")
	awaitText(t, box.URL+"/api/status", "refused")
	var seen strings.Builder
	for _, path := range []string{"/", "/healthz", "/api/status", "/api/now", "/metrics"} {
		seen.WriteString(expectStatus(t, "200", box.URL+path))
	}
	login := "admin:" + password
	for _, route := range []string{"GET /api/settings", "GET /api/logs", "GET /api/system", "POST /api/selftest"} {
		method, path, _ := strings.Cut(route, " ")
		expectStatus(t, "401", "-X", method, box.URL+path)
		expectStatus(t, "403", "-X", method, "-u", login, "-H", "Host: rebound.example", box.URL+path)
		seen.WriteString(expectStatus(t, "200", "-X", method, "-u", login, box.URL+path))
	}
	change := []string{"-X", "PUT", "-d", `{"values": {"name": "attic"}}`, box.URL + "/api/settings"}
	expectStatus(t, "401", change...)
	expectStatus(t, "403", append(change, "-u", login, "-H", "Origin: http://other.example")...)
	expect(t, "a mistyped source", expectStatus(t, "400", "-X", "PUT", "-u", login, "-d", `{"values": {"name": "attic", "source": "upd://127.0.0.1:5000"}}`, box.URL+"/api/settings"), "unknown kind")
	expect(t, "after refused changes", curl(t, box.URL+"/api/status"), `"name":"aerial"`)
	seen.WriteString(expectStatus(t, "200", append(change, "-u", login)...))
	expect(t, "after the change", curl(t, box.URL+"/api/status"), `"name":"attic"`)

	for _, secret := range []string{password, "source-secret"} {
		if strings.Contains(seen.String()+box.Log(), secret) {
			t.Errorf("%q was shown or logged", secret)
		}
	}
	for guess := 0; !strings.HasSuffix(curl(t, "-u", fmt.Sprint("admin:", guess), box.URL+"/api/logs"), "429"); guess++ {
		if guess == 50 {
			t.Fatal("fifty guesses were not slowed")
		}
	}
}

func TestStarsDoNotGiveAwayAPasswordThatIsAWord(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Settings: "password = 'directory'\nsource = 'missing.ts'"})
	expect(t, "the open status", awaitText(t, box.URL+"/api/status", "no such file or"), "no such file or directory")
}

func TestEachBoxMakesItsOwnPassword(t *testing.T) {
	var passwords [2]string
	for i := range passwords {
		box := rig.StartBox(t, rig.BoxOptions{})
		file := filepath.Join(box.DataDir, "password")
		rig.Eventually(t, "the log to name "+file, func() error {
			if !strings.Contains(box.Log(), file) {
				return fmt.Errorf("the log has %s", box.Log())
			}
			return nil
		})
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		passwords[i] = strings.TrimSpace(string(text))
		if logs := expectStatus(t, "200", "-u", "admin:"+passwords[i], box.URL+"/api/logs"); strings.Contains(logs+box.Log(), passwords[i]) {
			t.Error("the password was logged")
		}
	}
	if passwords[0] == passwords[1] {
		t.Error("two boxes have one password")
	}
}

func TestHTTPS(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Settings: passwordLine() + "[web]\nhttps = true\n"})
	port := box.BasePort + 5
	fetch := func(name, certificate string) string {
		return expectStatus(t, "200", "--cacert", certificate, "--resolve", fmt.Sprintf("%s:%d:127.0.0.1", name, port),
			"-u", "admin:"+password, fmt.Sprintf("https://%s:%d/api/system", name, port))
	}
	openssl := rig.Need(t, "openssl", "openssl")
	fingerprint := func(certificate string) string {
		_, sum, _ := strings.Cut(rig.Output(t, openssl, "x509", "-noout", "-fingerprint", "-sha256", "-in", certificate), "=")
		return strings.TrimSpace(sum)
	}
	made := filepath.Join(box.DataDir, "https.pem")
	expect(t, "the box's own certificate", fetch("aerial.local", made), fingerprint(made))

	own := filepath.Join(box.DataDir, "own.crt")
	rig.Output(t, openssl, "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=box.example", "-addext", "subjectAltName=DNS:box.example",
		"-out", own, "-keyout", filepath.Join(box.DataDir, "own.key"))
	// The change arrives by the server that it restarts, and must still be answered.
	expectStatus(t, "200", "--cacert", made, "-u", "admin:"+password, "-X", "PUT", fmt.Sprintf("https://127.0.0.1:%d/api/settings", port),
		"-d", `{"values": {"web.certificate": "own.crt", "web.key": "own.key", "web.hosts": "box.example"}}`)
	awaitText(t, box.URL+"/api/status", fingerprint(own))
	fetch("box.example", own)
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}})
	awaitText(t, box.URL+"/metrics", "aerial_receiver_stream_errors_total")
	metrics := awaitText(t, box.URL+"/metrics", `aerial_clock_state{state="locked"} 1`)
	expect(t, "the metrics", metrics, "aerial_clock_uncertainty_seconds", "aerial_storage_free_bytes", `aerial_part_up{part="dashboard"} 1`)
	check := exec.CommandContext(t.Context(), rig.Need(t, "promtool", "prometheus"), "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}

func TestSelftestCommand(t *testing.T) {
	dir := t.TempDir()
	expect(t, "the report", rig.Output(t, rig.Aerial(t), "selftest", "--data", dir), "self-test", "read back", "DVB tuner", "0 failed")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v behind", left)
	}
	out, err := exec.CommandContext(t.Context(), rig.Aerial(t), "selftest", "--data", dir, "--source", "dvb://9?freq=490M", "--source", "upd://127.0.0.1:5000").CombinedOutput()
	if err == nil {
		t.Error("a missing tuner passed")
	}
	expect(t, "the report of a missing tuner", string(out), "FAIL", "DVB tuner 9", "not there", "unknown kind")
}
