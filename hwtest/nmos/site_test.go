//go:build hwtest

// Package nmos_test runs the box as an NMOS node, joined to a studio by two
// links between network namespaces.
package nmos_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	red, redStudio   = "192.0.2.1", "192.0.2.2"
	blue, blueStudio = "198.51.100.1", "198.51.100.2"
	port             = ":8082"
	nodeAPI          = "/x-nmos/node/v1.3/"
	switchedOn       = "[nmos]\nenabled = true\n"
)

// site is a box and a studio, on the links red and blue.
type site struct {
	t           *testing.T
	box, studio rig.Namespace
}

func newSite(t *testing.T) site {
	s := site{t, rig.NewNamespace(t), rig.NewNamespace(t)}
	s.box.Link(t, s.studio, "red", red+"/24", redStudio+"/24")
	s.box.Link(t, s.studio, "blue", blue+"/24", blueStudio+"/24")
	s.studio.IP(t, "route", "add", "224.0.0.0/4", "dev", "red")
	return s
}

// run starts an appliance in one of the namespaces, on all its addresses.
func (s site) run(in rig.Namespace, data, settings string, sources ...string) *rig.Process {
	config := filepath.Join(data, "aerial.toml")
	// The machine's own DNS settings mean nothing in the namespace.
	if err := os.WriteFile(config, []byte(settings+"discovery = \"multicast\"\n"), 0o600); err != nil {
		s.t.Fatal(err)
	}
	args := []string{"run", "--data", data, "--config", config}
	for _, source := range sources {
		args = append(args, "--source", source)
	}
	return in.Start(s.t, rig.Aerial(s.t), args...)
}

// inStudio runs a program that may fail.
func (s site) inStudio(program string, args ...string) (string, error) {
	command := s.studio.Command(program, args...)
	out, err := exec.CommandContext(s.t.Context(), command[0], command[1:]...).Output()
	if exit, ok := err.(*exec.ExitError); ok { //nolint:errorlint // Output does not wrap it
		err = fmt.Errorf("%w: %s%s", err, exit.Stderr, out)
	}
	return string(out), err
}

func (s site) curl(args ...string) (string, error) {
	return s.inStudio(rig.Need(s.t, "curl", "curl"), append([]string{"-sS", "--fail-with-body", "--noproxy", "*", "-m", "20"}, args...)...)
}

func get[T any](s site, url string) (value T, err error) {
	body, err := s.curl(url)
	if err == nil {
		err = json.Unmarshal([]byte(body), &value)
	}
	return value, err
}

type sender struct {
	ID           string `json:"id"`
	Label        string `json:"label"`
	FlowID       string `json:"flow_id"`
	ManifestHref string `json:"manifest_href"`
}

// find waits for a sender of a media type, and of a label if one is given.
func (s site) find(mediaType, label string) (found sender) {
	s.t.Helper()
	type flow struct {
		MediaType string `json:"media_type"`
	}
	rig.Eventually(s.t, "a sender of "+mediaType, func() error {
		senders, err := get[[]sender](s, "http://"+blue+port+nodeAPI+"senders")
		for _, found = range senders {
			if label != "" && found.Label != label {
				continue
			}
			if f, _ := get[flow](s, "http://"+blue+port+nodeAPI+"flows/"+found.FlowID); f.MediaType == mediaType {
				return nil
			}
		}
		return fmt.Errorf("among %v (%w)", senders, err)
	})
	return found
}

// activate is what a controller does.
func (s site) activate(id string, enable bool, params string) {
	s.t.Helper()
	body := fmt.Sprintf(`{"master_enable":%t,"transport_params":[{%s}],"activation":{"mode":"activate_immediate"}}`, enable, params)
	if _, err := s.curl("-X", "PATCH", "--json", body, "http://"+blue+port+"/x-nmos/connection/v1.1/single/senders/"+id+"/staged"); err != nil {
		s.t.Fatal(err)
	}
}

// cutRed loses every unicast packet on the first link, both ways, and neither end is
// told: each sends to a hardware address that nobody has.
func (s site) cutRed() {
	s.studio.IP(s.t, "neighbour", "replace", red, "lladdr", "02:00:00:00:00:01", "dev", "red", "nud", "permanent")
	s.box.IP(s.t, "neighbour", "replace", redStudio, "lladdr", "02:00:00:00:00:01", "dev", "red", "nud", "permanent")
}
