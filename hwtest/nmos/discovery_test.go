//go:build hwtest

package nmos_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dnssd"
)

// TestMain lets a test start this program again inside a namespace, as a registry.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "registry" {
		log.Fatal(serveRegistry())
	}
	os.Exit(m.Run())
}

// serveRegistry advertises a registry that agrees to everything and prints each request.
func serveRegistry() error {
	responder, err := dnssd.NewResponder("registry", dnssd.Options{})
	if err != nil {
		return err
	}
	txt := []string{"api_ver=v1.3", "api_proto=http", "api_auth=false", "pri=0"}
	if err := responder.Set(dnssd.Service{Instance: "registry", Type: "_nmos-register._tcp", Port: 8010, TXT: txt}); err != nil {
		return err
	}
	go func() { log.Fatal(responder.Run(context.Background())) }()
	return http.ListenAndServe(":8010", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Println(r.Method, r.URL.Path)
		if strings.HasSuffix(r.URL.Path, "/resource") {
			w.WriteHeader(http.StatusCreated)
		}
	}))
}

func containsAll(text string, wants ...string) error {
	for _, want := range wants {
		if !strings.Contains(text, want) {
			return fmt.Errorf("no %s in %s", want, text)
		}
	}
	return nil
}

func TestPeerToPeerUntilARegistryAppears(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	box := s.run(s.box, t.TempDir(), switchedOn, "demo:")
	ask := func() (string, error) {
		return s.inStudio(rig.Need(t, "dig", "bind9-dnsutils"), "@"+red, "-p", "5353", "+timeout=1", "+tries=1", "-t", "PTR", "_nmos-node._tcp.local")
	}
	rig.Eventually(t, "the node's advertisement", func() error {
		out, err := ask()
		return errors.Join(err, containsAll(out, `"api_ver=v1.3"`, `"ver_snd=`, "8082 aerial.local.", red))
	})

	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	registry := s.studio.Start(t, self, "registry")
	rig.Eventually(t, "a heartbeat", func() error { return containsAll(registry.Log(), "POST /x-nmos/registration/v1.3/health/nodes/") })
	rig.Eventually(t, "the advertisement to go", func() error {
		if out, _ := ask(); strings.Contains(out, "ver_snd") {
			return errors.New(out)
		}
		return nil
	})
	box.Stop()
	rig.Eventually(t, "the node to leave", func() error { return containsAll(registry.Log(), "DELETE /x-nmos/registration/v1.3/resource/nodes/") })
}
