//go:build hwtest

package nmos_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/drivers/fm/modulator"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const leftTone, rightTone = 1000, 400 // Hz

// fmSource is a recording of a stereo station with a tone on each side.
func fmSource(t *testing.T) string {
	const rate = 480_000
	n := 0
	m, err := modulator.New(modulator.Options{SampleRate: rate, Level: -6, Sound: func(left, right []float32) {
		for i := range left {
			phase := 2 * math.Pi * float64(n) / rate
			left[i], right[i] = float32(0.5*math.Sin(leftTone*phase)), float32(0.5*math.Sin(rightTone*phase))
			n++
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	iq, path := make([]byte, 10*2*rate), filepath.Join(t.TempDir(), "station.cu8")
	if _, err = io.ReadFull(m, iq); err == nil {
		err = os.WriteFile(path, iq, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("iq:%s?rate=%d&name=Tones", path, rate)
}

// share is the part of a channel's power that lies at one frequency.
func share(pcm []byte, channel int, hz float64) float64 {
	var (
		sum   complex128
		power float64
	)
	frames := len(pcm) / 4
	for i := range frames {
		sample := float64(int16(binary.LittleEndian.Uint16(pcm[4*i+2*channel:])))
		sum += cmplx.Rect(sample, 2*math.Pi*hz*float64(i)/48000)
		power += sample * sample
	}
	return 2 * math.Pow(cmplx.Abs(sum), 2) / float64(frames) / (power + 1)
}

// play gives ffmpeg the transport file and nothing else about the stream.
func (s site) play(snd sender, output ...string) (string, error) {
	sdp, err := s.inStudio(rig.Aerial(s.t), "nmos", "manifest", snd.ID, "--api", "http://"+red+port+nodeAPI)
	path := filepath.Join(s.t.TempDir(), "stream.sdp")
	if err == nil {
		err = os.WriteFile(path, []byte(sdp), 0o600)
	}
	if err != nil {
		return "", err
	}
	args := []string{"-v", "error", "-nostdin", "-protocol_whitelist", "file,udp,rtp", "-analyzeduration", "1500000", "-i", path}
	return s.inStudio(rig.Need(s.t, "ffmpeg", "ffmpeg"), append(append(args, output...), "-")...)
}

func TestFFmpegPlaysEachKindOfSender(t *testing.T) {
	t.Parallel()
	for _, kind := range []struct {
		mediaType, label string
		source           func(*testing.T) string
		check            func(site, sender) error
	}{
		{"audio/L24", "Tones", fmSource, func(s site, snd sender) error {
			out, err := s.play(snd, "-t", "1", "-f", "s16le")
			left, right := share([]byte(out), 0, leftTone), share([]byte(out), 1, rightTone)
			if err == nil && (len(out) != 48000*4 || left < 0.98 || right < 0.98) {
				err = fmt.Errorf("%d bytes; the tones are %.3f of the left and %.3f of the right", len(out), left, right)
			}
			return err
		}},
		{"video/MP2T", "Aerial One", func(*testing.T) string { return "demo:" }, func(s site, snd sender) error {
			out, err := s.play(snd, "-map", "0:v:0", "-map", "0:a:0", "-t", "2", "-f", "framecrc")
			if video, audio := strings.Count(out, "\n0,"), strings.Count(out, "\n1,"); err == nil && (video < 5 || audio < 5) {
				err = fmt.Errorf("decoded %d video and %d audio frames", video, audio)
			}
			return err
		}},
	} {
		t.Run(kind.mediaType, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.box.IP(t, "address", "add", "2001:db8::1/64", "dev", "red", "nodad")
			s.studio.IP(t, "address", "add", "2001:db8::2/64", "dev", "red", "nodad")
			s.run(s.box, t.TempDir(), switchedOn, kind.source(t))
			snd := s.find(kind.mediaType, kind.label)
			for _, destination := range []string{"auto", blueStudio, "2001:db8::2"} { // auto is a multicast group
				s.activate(snd.ID, true, `"destination_ip":"`+destination+`"`)
				rig.Eventually(t, "ffmpeg to play what goes to "+destination, func() error { return kind.check(s, snd) })
			}
		})
	}
}

func TestASecondBoxFollowsASender(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.run(s.box, t.TempDir(), switchedOn, "demo:")
	snd := s.find("video/MP2T", "Aerial Two")
	s.activate(snd.ID, true, "")
	s.run(s.studio, t.TempDir(), "[nmos]\n", "nmos:"+snd.ID+"?api=http://"+red+port+nodeAPI)
	receives := func(when string) {
		rig.Eventually(t, "the station at the second box "+when, func() error {
			// curl ends with an error once it has had its time.
			path := filepath.Join(t.TempDir(), "station.ts")
			_, err := s.curl("-m", "2", "-o", path, "http://127.0.0.1"+port+"/stream/Aerial%20Two")
			if ts, _ := os.ReadFile(path); len(ts) < 100*188 || ts[0] != 0x47 {
				return fmt.Errorf("%d bytes (%w)", len(ts), err)
			}
			return nil
		})
	}
	receives("by multicast")

	// Neither its API nor manifest_href can be reached now, and the media moves too.
	s.cutRed()
	s.activate(snd.ID, true, `"destination_ip":"`+blueStudio+`","destination_port":6000`)
	receives("by unicast over the other link")
}
