//go:build hwtest

package netradio

import (
	"bytes"
	"encoding/pem"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	mock "github.com/aerialbox/aerial/protocols/mediaselector/mediaselectortest"
)

// resolve runs the command with the system's resolver, under a hosts file of
// its own that gives the mock three addresses.
func resolve(t *testing.T, s *mock.Server, url string) (stdout, stderr string, err error) {
	hosts, roots := filepath.Join(t.TempDir(), "hosts"), filepath.Join(t.TempDir(), "roots.pem")
	var lines string
	for _, addr := range s.Addrs {
		lines += addr.String() + " " + mock.Host + "\n"
	}
	for path, data := range map[string][]byte{hosts: []byte(lines), roots: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate.Raw})} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var out, log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), rig.Need(t, "unshare", "util-linux"), "--mount", "sh", "-c",
		`mount --bind "$1" /etc/hosts && exec "$2" resolve "$3"`, "sh", hosts, rig.Aerial(t), url)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "SSL_CERT_FILE="+roots), &out, &log
	err = cmd.Run()
	return out.String(), log.String(), err
}

func TestResolve(t *testing.T) {
	cdn := mock.New(t, 1, false, func(http.ResponseWriter, *http.Request, int) {})
	media := byAddress(cdn) + "/audio%3d128000|a,b.m3u8?token=" + strings.Repeat("%2f", 2000)
	for _, c := range []struct {
		statuses       []int
		id             string
		counts         []int
		stdout, stderr string
	}{
		{[]int{503, 302, 302}, "serviceunavailable", []int{1, 1, 0}, media + "\n", ""},
		{[]int{503, 500, 502}, "serviceunavailable", []int{1, 1, 1}, "", "try again later"},
		{[]int{403, 302, 302}, "geolocation", []int{1, 0, 0}, "", "not offered in your country"},
	} {
		s := mock.New(t, 3, true, func(w http.ResponseWriter, _ *http.Request, at int) {
			if c.statuses[at] == http.StatusFound {
				mock.Redirect(w, media, 0)
			} else {
				mock.Refuse(w, c.statuses[at], c.id)
			}
		})
		stdout, stderr, err := resolve(t, s, s.URL+selection)
		if stdout != c.stdout || !strings.Contains(stderr, c.stderr) || strings.Count(stderr, "\n") > 1 || (err == nil) != (c.stderr == "") || !slices.Equal(s.Counts(), c.counts) {
			t.Errorf("%v: printed %.60q and %q, %v, after %v requests", c.statuses, stdout, stderr, err, s.Counts())
		}
	}
}
