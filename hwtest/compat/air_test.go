//go:build hwtest

package compat

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/dvbsi"
)

// air is what the boxes receive besides the demo: at /multiplex a channel whose
// programme changes only when told to, at /radio an internet station, and at
// /SI.xml a list of stations.
type air struct {
	url       string
	programme atomic.Pointer[dvbsi.Event]
}

func newAir(t *testing.T) *air {
	a := &air{}
	a.begin(1)
	multiplex := demo.Multiplex{Network: 0xFF02, TransportStream: 7, Name: "Test", Services: []demo.Service{{
		ID: 7, Name: "Steady", Type: dvbsi.ServiceRadio, Mute: true,
		Schedule: func(time.Time) (now, next dvbsi.Event) {
			now = *a.programme.Load()
			return now, dvbsi.Event{Language: "eng", ID: 999, Name: dvbsi.NewText("Later"), Start: now.Start.Add(now.Duration), Duration: time.Hour}
		},
	}}}
	second := rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=500:r=48000:d=1", "-f", "adts", "-")

	mux := http.NewServeMux()
	mux.HandleFunc("/multiplex", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(flushing{w}, demo.Live(r.Context(), multiplex)) // until the box hangs up
	})
	mux.HandleFunc("/radio", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "audio/aac")
		for {
			if _, err := io.WriteString(flushing{w}, second); err != nil {
				return
			}
			time.Sleep(time.Second)
		}
	})
	mux.HandleFunc("/SI.xml", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, a.list("Fetched FM")) })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections)
	a.url = server.URL
	return a
}

// begin starts a programme, ten minutes after its scheduled time, and returns its name.
func (a *air) begin(id uint16) string {
	name := fmt.Sprint("Programme ", id)
	a.programme.Store(&dvbsi.Event{Language: "eng", ID: id, Name: dvbsi.NewText(name), Start: time.Now().Add(-10 * time.Minute), Duration: 2 * time.Hour})
	return name
}

// list returns an SI.xml of one station with two bearers.
func (a *air) list(name string) string {
	return fmt.Sprintf(`<serviceInformation><services><service><mediumName>%s</mediumName>
		<bearer id="%[2]s/radio?%[3]x-1" mimeValue="audio/aac" cost="10"/><bearer id="%[2]s/radio?%[3]x-2" mimeValue="audio/aac" cost="20"/>
		</service></services></serviceInformation>`, name, a.url, name)
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.ResponseWriter.Write(p)
	if err != nil {
		return n, err
	}
	return n, http.NewResponseController(f.ResponseWriter).Flush()
}
