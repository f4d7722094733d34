//go:build hwtest

package nmos_test

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// webRadio serves a tone in real time.
func webRadio(t *testing.T) string {
	tone := rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=1000:d=120:r=48000", "-b:a", "64k", "-f", "mp3", "-")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "audio/mpeg")
		due := time.Now().Add(-3 * time.Second) // servers begin with a burst
		for second := range slices.Chunk([]byte(tone), 8000) {
			time.Sleep(time.Until(due))
			due = due.Add(time.Second)
			if _, err := w.Write(second); err != nil || http.NewResponseController(w).Flush() != nil {
				return
			}
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAnInternetSenderOutlastsChangesOfSettings(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	address := webRadio(t)
	settings := func(name, keys string) string {
		return fmt.Sprintf("name = %q\n[nmos]\nenabled = true\n%s\n[[netradio.station]]\nname = \"Web\"\nurl = %q\n", name, keys, address)
	}
	box := rig.StartBox(t, rig.BoxOptions{Settings: settings("first", "")})
	var senders []struct{ ID string }
	rig.Eventually(t, "the sender", func() error {
		list, err := rig.Get(box.URL + nodeAPI + "senders")
		if err = errors.Join(err, json.Unmarshal([]byte(list), &senders)); err == nil && len(senders) != 1 {
			err = errors.New(list)
		}
		return err
	})
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(err)
	defer conn.Close()
	check(conn.SetReadBuffer(4 << 20))
	rig.Output(t, rig.Need(t, "curl", "curl"), "-fs", "--noproxy", "*", "-X", "PATCH", box.URL+"/x-nmos/connection/v1.1/single/senders/"+senders[0].ID+"/staged", "-d",
		fmt.Sprintf(`{"master_enable":true,"transport_params":[{"destination_ip":"127.0.0.1","destination_port":%d}],"activation":{"mode":"activate_immediate"}}`, conn.LocalAddr().(*net.UDPAddr).Port))

	// A busy listener may lose packets, but each that it gets must be of the first
	// one's stream: a new one has another SSRC, and a gap moves the timestamp.
	var first []byte
	listen := func() (pcm []byte) {
		check(conn.SetReadDeadline(time.Now().Add(rig.Patience)))
		for range 500 {
			packet := make([]byte, 12+48*6)
			_, err := conn.Read(packet)
			check(err)
			if first == nil {
				first = packet
			}
			packets := binary.BigEndian.Uint16(packet[2:]) - binary.BigEndian.Uint16(first[2:])
			samples := binary.BigEndian.Uint32(packet[4:]) - binary.BigEndian.Uint32(first[4:])
			if !slices.Equal(packet[8:12], first[8:12]) || uint16(samples/48) != packets {
				t.Fatalf("the stream began with % x, and has come to % x", first[:12], packet[:12])
			}
			for sample := range slices.Chunk(packet[12:], 3) {
				pcm = append(pcm, sample[1], sample[0])
			}
		}
		return pcm
	}
	listen()
	for i, keys := range []string{
		"registry = [\"" + box.URL + "\"]\nheartbeat = \"2s\"",
		"discovery = \"off\"\ndns_domain = \"example.org\"\ncontrollers = [\"127.0.0.1\"]\norigins = [\"https://example.org\"]",
		"stations = [\"web\"]\nmulticast_ttl = 2",
	} {
		name, path := fmt.Sprint("box-", i), filepath.Join(box.DataDir, "aerial.toml")
		check(os.WriteFile(path+".new", []byte(settings(name, keys)), 0o600))
		check(os.Rename(path+".new", path))
		rig.Eventually(t, "the name "+name, func() error {
			listen()
			self, err := rig.Get(box.URL + nodeAPI + "self")
			if err == nil && !strings.Contains(self, name) {
				err = errors.New(self)
			}
			return err
		})
	}
	// The tone has one period to a packet, so a lost packet does not blur it.
	if tone := share(listen(), 0, 1000); tone < 0.98 {
		t.Errorf("the tone is %.3f of the sound", tone)
	}
}
