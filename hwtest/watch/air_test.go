//go:build hwtest && linux

package watch

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
	"github.com/aerialbox/aerial/protocols/rds"
)

// air is a station whose fault can be changed. It is named for the alert that it should raise.
type air struct{ fault atomic.Value }

// transmitter returns the source of an FM station, whose IQ comes through a pipe.
func (a *air) transmitter(t *testing.T) string {
	const rate = 240_000
	right, wrong, at, n := rds.NewEncoder(0xC0DE, "FM", 0), rds.NewEncoder(0xD00D, "FM", 0), time.Now(), 0
	var tone [rate / 400]float32
	for i := range tone {
		tone[i] = float32(0.3 * math.Sin(2*math.Pi*float64(i)/float64(len(tone))))
	}
	gains := map[string][2]float32{"": {1, 1}, "identity": {1, 1}, "dead_channel": {1, 0}, "phase": {1, -1}, "deviation": {3.9, 3.9}}
	iq, err := modulator.New(modulator.Options{
		SampleRate: rate, Level: -6,
		Group: func() rds.Group {
			if a.fault.Load() == "identity" {
				return wrong.Next(at)
			}
			return right.Next(at)
		},
		Sound: func(l, r []float32) {
			fault, _ := a.fault.Load().(string)
			gain := gains[fault]
			for i := range l {
				l[i], r[i], n = gain[0]*tone[n], gain[1]*tone[n], (n+1)%len(tone)
			}
		},
	})
	must(t, err)
	path := filepath.Join(t.TempDir(), "fm.cu8")
	must(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	var sending sync.WaitGroup
	sending.Go(func() { _, _ = io.Copy(pipe, iq) }) // until the pipe is closed
	t.Cleanup(func() { pipe.Close(); sending.Wait() })
	return fmt.Sprintf("iq:%s?rate=%d&freq=99.9M&name=FM", path, rate)
}

// icecast returns the URL of an MP3 stream from ffmpeg, whose mount goes away with the signal.
func (a *air) icecast(t *testing.T) string {
	const piece, pieceTime = 25 * 384, 600 * time.Millisecond // 25 frames
	encode := func(source string) string {
		return rig.Output(t, rig.Need(t, "ffmpeg", "ffmpeg"), "-v", "error", "-nostdin", "-f", "lavfi", "-i", source, "-t", "2",
			"-b:a", "128k", "-reservoir", "0", "-f", "mp3", "-write_xing", "0", "-id3v2_version", "0", "-")[piece : 2*piece]
	}
	tone, silence := encode("sine=f=1000:r=48000"), encode("anullsrc=r=48000:cl=mono")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.fault.Load() == "signal" {
			http.NotFound(w, r)
			return
		}
		for due := time.Now().Add(-2 * time.Second); a.fault.Load() != "signal" && r.Context().Err() == nil; due = due.Add(pieceTime) {
			time.Sleep(time.Until(due))
			data := tone
			if a.fault.Load() == "silence" {
				data = silence
			}
			_, _ = io.WriteString(w, data)
			_ = http.NewResponseController(w).Flush()
		}
	}))
	t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	return server.URL + "/live"
}
