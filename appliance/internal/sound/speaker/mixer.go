package speaker

import (
	"encoding/binary"
	"math"
	"slices"
	"time"
)

const (
	period       = 10 * time.Millisecond
	periodFrames = Rate / 100
	// lingerPeriods keeps the device open between sounds that follow each
	// other closely, since many devices pop when they open.
	lingerPeriods = 100
)

// mix owns the device for as long as there are voices.
func (s *Speaker) mix() {
	for {
		s.mu.Lock()
		s.voices = slices.DeleteFunc(s.voices, (*voice).over)
		device := s.device
		s.mixing = len(s.voices) > 0
		finished := !s.mixing
		s.mu.Unlock()
		if finished {
			return
		}
		if err := s.mixTo(device); err != nil {
			voices, _ := s.snapshot(nil)
			for _, v := range voices {
				v.stop(err)
			}
		}
	}
}

// mixTo plays on a device until there is nothing to play or another is chosen.
func (s *Speaker) mixTo(device string) error {
	out, err := s.open(device)
	if err != nil {
		return err
	}
	defer func() {
		if err := out.Close(); err != nil {
			s.log.Warn("closing the sound device failed", "err", err)
		}
	}()
	var (
		voices []*voice
		wanted string
		sum    = make([]float32, 2*periodFrames)
		pcm    = make([]byte, periodFrames*FrameBytes)
	)
	for idle := 0; idle < lingerPeriods; idle++ {
		if voices, wanted = s.snapshot(voices[:0]); wanted != device {
			break
		}
		clear(sum)
		now := time.Now()
		at := now.Add(out.Delay())
		for _, v := range voices {
			v.addTo(sum, now, at)
			idle = 0
		}
		for i, x := range sum {
			clipped := min(max(math.Round(float64(x)), math.MinInt16), math.MaxInt16)
			binary.LittleEndian.PutUint16(pcm[2*i:], uint16(int16(clipped)))
		}
		if _, err := out.Write(pcm); err != nil {
			return err
		}
	}
	return nil
}

// snapshot appends the live voices to dst, and gives the chosen device.
func (s *Speaker) snapshot(dst []*voice) ([]*voice, string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.voices = slices.DeleteFunc(s.voices, (*voice).over)
	return append(dst, s.voices...), s.device
}
