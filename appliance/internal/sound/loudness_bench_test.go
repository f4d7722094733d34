//go:build bench && unix

package sound

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/sound/meter"
)

type metering struct {
	meter.Meter
	all meter.Integrator
}

func (m *metering) Write(pcm []byte) (int, error) {
	m.Meter.Write(pcm, m.all.Add)
	return len(pcm), nil
}

func ownCPU(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkMetering sets demultiplexing, decoding and all our meters against
// ffmpeg's decoding and ebur128 of the bare tracks, with and without true peak.
// Each capture is played many times over, so that starting ffmpeg counts for little.
func BenchmarkMetering(b *testing.B) {
	for capture, times := range map[string]int{"cz-radio.ts": 20, "uk-bbcnews-tdt.ts": 100} {
		b.Run(capture, func(b *testing.B) {
			services, paths := tracks(b, capture)
			var ours time.Duration
			peers := map[string]time.Duration{"ebur128": 0, "ebur128=peak=true": 0}
			for i, ts := range services {
				before, m := ownCPU(b), new(metering)
				for range times {
					if _, err := io.Copy(m, decodeService(b, ts)); err != nil {
						b.Fatal(err)
					}
				}
				ours += ownCPU(b) - before
				frames, err := os.ReadFile(paths[i])
				if _, heard := m.all.LUFS(); err != nil || !heard || os.WriteFile(paths[i], bytes.Repeat(frames, times), 0o600) != nil {
					b.Fatal("no sound to compare", err)
				}
				for filter := range peers {
					cmd := exec.CommandContext(b.Context(), "ffmpeg", "-v", "error", "-threads", "1", "-i", paths[i], "-af", filter, "-f", "null", "-")
					if err := cmd.Run(); err != nil {
						b.Fatal(err)
					}
					peers[filter] += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
				}
			}
			b.ReportMetric(0, "ns/op")
			for filter, peer := range peers {
				b.ReportMetric(ours.Seconds()/peer.Seconds(), "cpu/"+filter)
			}
		})
	}
}
