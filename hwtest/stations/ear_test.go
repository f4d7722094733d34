//go:build hwtest && linux

package stations

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	frameSize = 4
	second    = 48000 * frameSize
	block     = second / 10
)

// decode has ffmpeg turn an input into 48 kHz stereo.
func decode(t *testing.T, input ...string) ([]byte, error) {
	cmd := exec.CommandContext(t.Context(), rig.Need(t, "ffmpeg", "ffmpeg"),
		slices.Concat([]string{"-v", "error", "-nostdin"}, input, []string{"-ar", "48000", "-ac", "2", "-f", "s16le", "-"})...)
	var complaint strings.Builder
	cmd.Stderr = &complaint
	pcm, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("ffmpeg: %w: %s", err, &complaint)
	}
	return pcm, nil
}

// withoutPauses drops digital silence, which the mixer plays while a busy
// machine keeps it waiting. No sample of the station is lost by that.
func withoutPauses(pcm []byte) (sound []byte) {
	const pause = 100 * frameSize // the tones, too, pass through zero together
	for pcm = pcm[:len(pcm)-len(pcm)%frameSize]; len(pcm) > 0; {
		if zeros := len(pcm) - len(bytes.TrimLeft(pcm, "\x00")); zeros >= pause {
			pcm = pcm[zeros-zeros%frameSize:]
		} else {
			sound, pcm = append(sound, pcm[:frameSize]...), pcm[frameSize:]
		}
	}
	return sound
}

// unbroken checks that, after half a second to settle, pcm is the two tones for
// at least the given seconds, and that their phase never jumps: one sample lost
// or doubled would move it by 0.13 radians.
func unbroken(pcm []byte, seconds float64) error {
	if pcm = pcm[min(len(pcm), second/2):]; float64(len(pcm))/second < seconds {
		return fmt.Errorf("%.1f s of sound, not %.1f", float64(len(pcm))/second, seconds)
	}
	for channel, hertz := range []float64{leftTone, rightTone} {
		var last complex128
		for at := 0; at+block <= len(pcm); at += block {
			var tone complex128
			var power float64
			for i := at; i < at+block; i += frameSize {
				x := float64(int16(binary.LittleEndian.Uint16(pcm[i+2*channel:])))
				tone, power = tone+cmplx.Rect(x, -2*math.Pi*hertz*float64(i)/second), power+x*x
			}
			if share := 2 * math.Pow(cmplx.Abs(tone), 2) / power / (block / frameSize); !(share > 0.97) {
				return fmt.Errorf("at %.1f s the tone is %.3f of channel %d", float64(at)/second, share, channel)
			}
			if jump := cmplx.Phase(tone / last); at > 0 && math.Abs(jump) > 0.05 {
				return fmt.Errorf("at %.1f s the phase of channel %d jumps by %.2f", float64(at)/second, channel, jump)
			}
			last = tone
		}
	}
	return nil
}

func TestTheEarNoticesOneLostSample(t *testing.T) {
	pcm := encode(t, 3e9, "-f", "s16le")
	must(t, unbroken(pcm, 2))
	random := rand.New(rand.NewPCG(1, 1))
	for range 10 {
		at := second + frameSize*random.IntN(48000)
		if unbroken(slices.Concat(pcm[:at], pcm[at+frameSize:]), 2) == nil {
			t.Errorf("the loss of the sample at byte %d went unheard", at)
		}
	}
}
