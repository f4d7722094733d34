//go:build bench

package radio_test

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// cpuTime is the least user and system time that a command takes in five runs.
func cpuTime(b *testing.B, want, program string, args ...string) time.Duration {
	b.Helper()
	least := time.Hour
	for range 5 {
		cmd := exec.CommandContext(b.Context(), program, args...)
		out, err := cmd.CombinedOutput()
		if err != nil || !strings.Contains(string(out), want) {
			b.Fatalf("%s: %v\n%s", program, err, out)
		}
		least = min(least, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime())
	}
	return least
}

// BenchmarkDemodulation sets all of `aerial probe`, stereo and RDS, against
// ffmpeg doing no more than decimate the same file.
func BenchmarkDemodulation(b *testing.B) {
	const seconds = 20
	for _, c := range []struct{ name, rate, args string }{
		{"2400k", "2400000", ""},
		{"2400k-neighbour", "2400000", "--neighbour=12 --ppm=100"},
		{"960k", "960000", ""},
		{"960k-neighbour", "960000", "--neighbour=12 --ppm=100"},
	} {
		b.Run(c.name, func(b *testing.B) {
			file := transmit(b, append(strings.Fields(c.args), "--seconds=20", "--rate", c.rate)...)
			ours := cpuTime(b, "Sent by gr-rds", rig.Aerial(b), "probe", "iq:"+file+"?rate="+c.rate)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds/ours.Seconds(), "x-real-time")
			if c.rate != "2400000" {
				return
			}
			peer := cpuTime(b, "", rig.Need(b, "ffmpeg", "ffmpeg"), "-threads", "1", "-f", "u8", "-ar", "2400000", "-ac", "2", "-i", file, "-ar", "240000", "-f", "null", "-")
			b.ReportMetric(seconds/peer.Seconds(), "ffmpeg-x-real-time")
			b.ReportMetric(ours.Seconds()/peer.Seconds(), "cpu/ffmpeg")
		})
	}
}
