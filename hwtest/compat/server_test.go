//go:build hwtest

package compat

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// server is a box or a hub of one build, on one data folder.
type server struct {
	*rig.Process
	t            *testing.T
	isHub        bool
	program, dir string
	port         int
	password     string
}

// newBox runs a box on a new folder. It makes its own password.
func newBox(t *testing.T, b build, settings string) *server {
	t.Helper()
	s := &server{t: t, program: b.program, dir: t.TempDir(), port: rig.FreePorts(t, 8)}
	must(t, os.WriteFile(filepath.Join(s.dir, "aerial.toml"), []byte(settings), 0o600))
	return s.start()
}

func newHub(t *testing.T, b build) *server {
	t.Helper()
	s := &server{t: t, isHub: true, program: b.program, dir: t.TempDir(), port: rig.FreePorts(t, 1)}
	return s.start()
}

// openCopy runs a build on a copy of a stopped server's folder, with the same password.
func (s *server) openCopy(b build) *server {
	s.t.Helper()
	c := *s
	c.program, c.dir, c.port = b.program, s.t.TempDir(), rig.FreePorts(s.t, 8)
	rig.Output(s.t, "cp", "-a", s.dir+"/.", c.dir)
	return c.start()
}

func (s *server) address() string { return fmt.Sprintf("127.0.0.1:%d", s.port) }

func (s *server) start() *server {
	s.t.Helper()
	args, passwordFile := []string{"run", "--bind", "127.0.0.1", "--base-port", strconv.Itoa(s.port)}, "password"
	if s.isHub {
		args, passwordFile = []string{"hub", "--listen", s.address()}, "operator-password"
	}
	s.Process = rig.Start(s.t, s.program, append(args, "--data", s.dir)...)
	rig.Eventually(s.t, "aerial to serve", func() error {
		select {
		case <-s.Done():
			s.t.Fatal("aerial ended at start-up")
		default:
		}
		_, err := rig.Get("http://" + s.address() + "/healthz")
		return err
	})
	if s.password == "" {
		password, err := os.ReadFile(filepath.Join(s.dir, passwordFile))
		must(s.t, err)
		s.password = strings.TrimSpace(string(password))
	}
	return s
}

// fetch returns up to limit bytes of the answer to a request that succeeds.
func (s *server) fetch(method, path, body string, limit int64) (string, error) {
	req, err := http.NewRequest(method, "http://"+s.address()+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	req.SetBasicAuth("admin", s.password)
	resp, err := (&http.Client{Timeout: rig.Patience}).Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(resp.Body, limit))
	if resp.StatusCode/100 != 2 {
		err = fmt.Errorf("%s %s: %s: %s", method, path, resp.Status, answer)
	}
	return string(answer), err
}

const wholeAnswer = 64 << 20

// do makes a request that must succeed.
func (s *server) do(method, path, body string) (answer string) {
	s.t.Helper()
	var err error
	// The first release drops a part's routes while new settings restart it.
	rig.Eventually(s.t, "the route", func() error {
		if answer, err = s.fetch(method, path, body, wholeAnswer); answer == "404 page not found\n" {
			return err
		}
		return nil
	})
	must(s.t, err)
	return answer
}

func call[T any](s *server, method, path, body string) (answer T) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.do(method, path, body)), &answer))
	return answer
}

// await waits until a route's answer holds some text.
func (s *server) await(path, text string) {
	s.t.Helper()
	rig.Eventually(s.t, path+" to hold "+text, func() error {
		answer, err := s.fetch("GET", path, "", wholeAnswer)
		if err == nil && !strings.Contains(answer, text) {
			err = fmt.Errorf("it is %s", answer)
		}
		return err
	})
}

// checksum returns the SHA-256 of a recording.
func (s *server) checksum(path string) string {
	s.t.Helper()
	file := s.do("GET", path, "")
	if len(file) < 1000 {
		s.t.Fatalf("%s has only %d bytes", path, len(file))
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(file)))
}

// set changes one setting of a box.
func (s *server) set(key, value string) {
	s.t.Helper()
	s.do("PUT", "/api/settings", fmt.Sprintf(`{"values": {%q: %q}}`, key, value))
}
