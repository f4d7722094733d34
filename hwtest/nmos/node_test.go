//go:build hwtest

package nmos_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/aerialbox/aerial/hwtest/internal/browser"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/captest"
)

func TestCuttingTheFirstLinkStillYieldsTheFile(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.run(s.box, t.TempDir(), switchedOn, "demo:")
	snd := s.find("video/MP2T", "Aerial One")
	path := "/x-manifest/senders/" + snd.ID + "/stream.sdp"
	urlsAre := func(hosts ...string) {
		t.Helper()
		var want []string
		for _, host := range hosts {
			want = append(want, "http://"+host+port+path)
		}
		rig.Eventually(t, fmt.Sprint(want), func() error {
			out, err := s.inStudio(rig.Aerial(t), "nmos", "manifest", snd.ID, "--urls", "--api", "http://"+blue+port+nodeAPI)
			if !slices.Equal(strings.Fields(out), want) {
				return fmt.Errorf("got %s (%w)", out, err)
			}
			return nil
		})
	}
	urlsAre(red, blue)
	want, err := s.curl("http://" + red + port + path)
	if err != nil {
		t.Fatal(err)
	}

	s.cutRed()
	if _, err := s.curl("-m", "1", "http://"+red+port+path); err == nil {
		t.Fatal("the first link is not cut")
	}
	urlsAre(red, blue) // the box has not noticed
	// A busy machine may slow any one run. A client that waited for the dead link would be slow in all.
	rig.Eventually(t, "the file within a second", func() error {
		start := time.Now()
		got, err := s.inStudio(rig.Aerial(t), "nmos", "manifest", snd.ID, "--api", "http://"+blue+port+nodeAPI)
		took := time.Since(start)
		if err != nil || got != want || took > time.Second {
			return fmt.Errorf("after %v: %q (%w)", took, got, err)
		}
		t.Logf("the file came in %v", took)
		return nil
	})

	s.studio.IP(t, "link", "set", "red", "down")
	urlsAre(blue)
	s.box.IP(t, "address", "add", "2001:DB8:0::1/64", "dev", "blue", "nodad")
	urlsAre(blue, "[2001:db8::1]")
}

func TestTheRunningNodeValidatesAndKeepsItsIDs(t *testing.T) {
	t.Parallel()
	schemas, compiler := captest.Path(t, "samples/is-04-v1.3-schemas"), jsonschema.NewCompiler()
	compiler.AssertFormat()
	s, data, fm := newSite(t), t.TempDir(), fmSource(t)
	box := s.run(s.box, data, switchedOn, "demo:", fm)
	radio, television := s.find("audio/L24", "Tones"), s.find("video/MP2T", "Aerial One")
	s.activate(television.ID, true, `"destination_ip":"239.1.2.3"`)
	for path, schema := range map[string]string{
		"": "nodeapi-base", "self": "node", "devices": "devices", "sources": "sources", "flows": "flows", "senders": "senders", "receivers": "receivers",
	} {
		body, err := s.curl("http://" + red + port + nodeAPI + path)
		if err != nil {
			t.Fatal(err)
		}
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(body))
		if err == nil {
			err = compiler.MustCompile(filepath.Join(schemas, schema+".json")).Validate(value)
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}

	box.Stop()
	s.run(s.box, data, switchedOn, fm, "demo:")
	if s.find("audio/L24", "Tones") != radio || s.find("video/MP2T", "Aerial One") != television {
		t.Error("the senders changed in a restart")
	}
	rig.Eventually(t, "the enabled sender, alone, to resume", func() error {
		metrics, err := s.curl("http://" + red + port + "/metrics")
		_, up, _ := strings.Cut(metrics, "\naerial_nmos_sender_up{")
		if line, rest, _ := strings.Cut(up, "\n"); !strings.HasSuffix(line, `101"} 1`) || strings.Contains(rest, "aerial_nmos_sender_up") {
			return fmt.Errorf("%.200s (%w)", up, err)
		}
		return nil
	})
}

func TestThePageSendsAndStops(t *testing.T) {
	t.Parallel()
	box := rig.StartBox(t, rig.BoxOptions{Sources: []string{"demo:"}, Settings: "password = \"test password\"\n" + switchedOn})
	b := browser.New(t)
	b.Open(box.URL + "/ui/nmos/")
	b.SignIn("test password")
	b.Click(`[aria-label="Send Aerial Radio"]`)
	b.Type("#destination", "nowhere")
	b.Click("#send button.primary")
	b.WaitText("write the destination as an IP address")
	b.Errors()
	b.Type("#destination", fmt.Sprintf("127.0.0.1:%d", rig.FreePorts(t, 1)))
	b.Click("#send button.primary")
	b.WaitText("Sending")
	b.Screenshots("nmos")
	b.Click(`[aria-label="Stop Aerial Radio"]`)
	b.Wait(`document.querySelector("#count").textContent.startsWith("0 of")`)
}
