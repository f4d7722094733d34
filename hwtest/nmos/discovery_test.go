//go:build hwtest

package nmos_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dnssd"
)

// TestMain lets a test start this program again inside a namespace, in one of two roles.
func TestMain(m *testing.M) {
	switch strings.Join(os.Args[1:], " ") {
	case "registry":
		log.Fatal(serveRegistry())
	case "ask":
		if err := askForNodes(); err != nil {
			log.Fatal(err)
		}
	default:
		os.Exit(m.Run())
	}
}

// askForNodes prints a second's answers to a one-shot mDNS question (RFC 6762
// section 5.1). It goes to the group: several sockets on the box share port
// 5353, and only one of them would get a unicast question.
func askForNodes() error {
	question, err := new(dns.Msg).SetQuestion("_nmos-node._tcp.local.", dns.TypePTR).Pack()
	if err != nil {
		return err
	}
	conn, err := net.ListenUDP("udp4", nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.WriteToUDPAddrPort(question, netip.MustParseAddrPort("224.0.0.251:5353")); err != nil {
		return err
	}
	_ = conn.SetReadDeadline(time.Now().Add(time.Second))
	for packet := make([]byte, 9000); ; {
		n, err := conn.Read(packet)
		if err != nil {
			return nil
		}
		var answer dns.Msg
		if err := answer.Unpack(packet[:n]); err != nil {
			return err
		}
		fmt.Println(&answer)
	}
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
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	ask := func() (string, error) { return s.inStudio(self, "ask") }
	rig.Eventually(t, "the node's advertisement", func() error {
		out, err := ask()
		return errors.Join(err, containsAll(out, `"api_ver=v1.3"`, `"ver_snd=`, "8082 aerial.local.", red))
	})

	registry := s.studio.Start(t, self, "registry")
	rig.Eventually(t, "a heartbeat", func() error { return containsAll(registry.Log(), "POST /x-nmos/registration/v1.3/health/nodes/") })
	rig.Eventually(t, "the advertisement to go", func() error {
		if out, err := ask(); err != nil || strings.Contains(out, "ver_snd") {
			return fmt.Errorf("%s (%w)", out, err)
		}
		return nil
	})
	box.Stop()
	rig.Eventually(t, "the node to leave", func() error { return containsAll(registry.Log(), "DELETE /x-nmos/registration/v1.3/resource/nodes/") })
}
